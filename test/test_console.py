from mmgp_cp_ros import console


def test_quick_work_shows_no_bar_and_slow_work_counts_what_came_before_it(monkeypatch, capsys):
    assert list(console.progress(range(5), "takes", 5)) == [0, 1, 2, 3, 4]
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(console, "_QUIET_TIME", 0.0)
    assert list(console.progress(range(5), "takes", 5)) == [0, 1, 2, 3, 4]
    assert "5/5" in capsys.readouterr().err
