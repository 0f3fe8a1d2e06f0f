import shutil

from mmgp_cp_ros import api, limits
from mmgp_cp_ros.fitting import calibrate
from mmgp_cp_ros.recordings.dataset import read_dataset, write_table


def test_labels_a_few_millimetres_apart_do_not_overfill_the_survey(living_room, tmp_path, monkeypatch):
    """The last of each three labels is one position with either of the others, which are two positions."""
    monkeypatch.setattr(limits, "MAX_SURVEYED", 6)
    labels = [[1 + 0.3 * row + step, 2.0 + row % 2] for row in range(6) for step in (0, 0.008, 0.004)]
    rows = [(f"{number}.wav", label) for number, label in enumerate(labels)]
    for (name, _), entry in zip(rows, read_dataset(living_room.dataset).entries, strict=False):
        shutil.copy(living_room.dataset / entry.name, tmp_path / name)
    write_table(tmp_path, rows)
    calibration, _ = calibrate(read_dataset(tmp_path), api.Config())
    assert (len(calibration.positions), len(calibration.soundings.rows)) == (12, 6)
