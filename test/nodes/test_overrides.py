from pathlib import Path

import pytest
import yaml

from mmgp_cp_ros.ros.overrides import foreign_keys, missed_sections, readable_arguments
from mmgp_cp_ros.ros.parameters import KINDS, LocalizerParameters


def with_file(folder, text):
    (folder / "mine.yaml").write_text(text)
    return ["--ros-args", "--params-file", str(folder / "mine.yaml")]


@pytest.mark.parametrize("kind", KINDS.values())
def test_a_robots_usual_global_parameters_are_foreign_to_every_node(kind):
    keys = ["robot_name", "robot_model", "robot_description", "base_frame_id", "odom_frame_id", "goal_tolerance"]
    keys += ["update_rate", "max_speed", "yaml_filename", "autostart", "port", "arm.model", "frame_prefix", "map"]
    assert foreign_keys(kind, keys, [], "/node") == keys


@pytest.mark.parametrize(
    ("node", "keys"),
    [
        (
            "localizer",
            ["max_with", "maxWidth", "max-width", "width_max", "Confidance", "frame", "modle", "use_simtime"],
        ),
        ("rtf_features", ["hops", "pair", "channels_map"]),
        ("audio_capture", ["chanels", "samplerate", "devise", "files"]),
    ],
)
def test_a_near_miss_is_not_foreign(node, keys):
    assert foreign_keys(KINDS[node], keys, [], f"/{node}") == []


def test_another_of_our_nodes_key_is_foreign_however_close():
    assert foreign_keys(KINDS["rtf_features"], ["loop", "channels"], [], "/rtf_features") == ["loop", "channels"]


@pytest.mark.parametrize(
    ("section", "is_foreign"),
    [("/**/localizer", False), ("kitchen/localizer", False), ("/*/localizer", False), ("/**", True), ("/a/b", True)],
)
def test_no_key_is_foreign_in_a_section_that_names_the_node(tmp_path, section, is_foreign):
    arguments = with_file(tmp_path, f"{section}:\n  ros__parameters:\n    strictness: 3\n")
    assert bool(foreign_keys(LocalizerParameters, ["strictness"], arguments, "/kitchen/localizer")) == is_foreign


def test_a_section_that_misses_the_node_is_noticed_unless_another_hits_it(tmp_path):
    text = "".join(f"{name}:\n  ros__parameters:\n    joint: true\n" for name in ("localizer", "/**/localiser", "amcl"))
    assert missed_sections(with_file(tmp_path, text), "/kitchen/localizer") == ["/localizer", "/**/localiser"]
    assert missed_sections(with_file(tmp_path, text), "/localizer") == []


def test_only_the_whole_numbers_of_a_list_of_floats_are_rewritten_and_only_in_a_copy(tmp_path):
    text = "# größe 1\n/**:\n  ros__parameters:\n    pairs: [1, 2]\n    ignore: [-1, 2.5, 3]\n"
    with readable_arguments(with_file(tmp_path, text)) as arguments:
        copy = Path(arguments[-1])
        assert repr(yaml.safe_load(copy.read_text())["/**"]["ros__parameters"]) == repr(
            {"pairs": [1, 2], "ignore": [-1.0, 2.5, 3.0]}
        )
    assert not copy.exists()
    assert (tmp_path / "mine.yaml").read_text() == text


@pytest.mark.parametrize("text", ["", "[", "- 1", "a: &a {b: *a}", "a: {ros__parameters: 3}", "? [1]\n: 2", "\0"])
def test_a_file_that_makes_no_sense_is_left_to_ros(tmp_path, text):
    given = with_file(tmp_path, text)
    with readable_arguments(given) as arguments:
        assert arguments == given
