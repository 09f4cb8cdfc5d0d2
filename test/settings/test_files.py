"""Parameter files and overrides."""

import pytest

from stochlqr_if_ros import SettingsError
from stochlqr_if_ros.settings.files import load_settings


def loaded(tmp_path, text, encoding="utf-8", overrides=()):
    (tmp_path / "config.yaml").write_text(text, encoding)
    return load_settings(str(tmp_path / "config.yaml"), overrides).checked()


BODY = "{state: {signals: [y, no]}, input.signals: '/u.data[0:2]', ridge: 1e-3, period: 2}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        BODY,
        f"/**:\n  ros__parameters: {BODY}",
        f"robot:\n  any_name:\n    ros__parameters: {BODY}",
        f"---\nplanner:\n  ros__parameters: {{speed: 1}}\nscorer:\n  ros__parameters: {BODY}\n---",
        f"/**:\n  ros__parameters: {{use_sim_time: true, period: 9}}\nn:\n ros__parameters: {BODY}",
        BODY.replace("'/u.data[0:2]'", "[/u.data[0], /u.data[1]]"),
    ],
)
def test_a_config_reads_the_same_however_it_is_written(tmp_path, text, encoding):
    settings = loaded(tmp_path, text, encoding)
    assert settings.names == ("y", "no", "/u.data[0]", "/u.data[1]")
    assert (settings.ridge, settings.period) == (1e-3, 2.0)


def test_overrides_are_yaml_and_win(tmp_path):
    settings = loaded(
        tmp_path, BODY, overrides=["cost.q=[[2, 1], [1, 2]]", "split={gap: 3}", "period=0"]
    )
    assert settings.problem.Q.tolist() == [[2, 1], [1, 2]]
    assert (settings.split_gap, settings.period) == (3, 0)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}x]\n" for k in range(9))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no settings"),
        ("a: [1", "not valid YAML at line"),
        ("ridge: 1\nridge: 2", "appears again at line 2"),
        ("split: {gap: 1}\nsplit.gap: 2", "set twice"),
        (f"ridge: 1\n/**:\n  ros__parameters: {BODY}", "out of place"),
        (f"/**:\n  ros_parameters: {BODY}", "unknown setting"),
        (f"a:\n  ros__parameters: {BODY}\nb:\n  ros__parameters: {BODY}", "several nodes"),
        ("ridge: .nan", "give a number"),
        (BOMB, "over 200000 items"),
        ("a: &a [*a]", "20 levels"),
        ("[" * 100_000, "nested too deeply"),
        ("#" * 2_000_001, "over the limit"),
    ],
    ids=range(12),
)
def test_a_bad_config_is_refused(tmp_path, text, words):
    with pytest.raises(SettingsError, match=words):
        loaded(tmp_path, text)
