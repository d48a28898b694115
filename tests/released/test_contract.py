"""Whatever a program could say to the release, it can still say. Additions are free."""

import dataclasses
import json
from pathlib import Path

import pytest
import shapely

import warpkrige as wk
from tests.released import interface
from tests.released.agreement import RECORDED

CONTRACT = json.loads((RECORDED / "contract.json").read_text())
_POSITIONAL = ("positional_only", "positional_or_keyword")


@pytest.fixture(scope="module")
def specimens():
    return interface.specimens()


def broken_calls(released, present):
    """How a call to the `released` parameters could fail, or mean something else, at `present`."""
    now = {name: (at, kind, default) for at, (name, kind, default) in enumerate(present)}
    for position, (name, kind, default) in enumerate(released):
        if kind.startswith("var_"):
            if kind not in [other for _, other, _ in present]:
                yield f"no longer takes *{name}"
        elif name not in now:
            yield f"has lost `{name}`"
        elif now[name][1] not in (kind, "positional_or_keyword"):
            yield f"has made `{name}` {now[name][1]}"
        elif kind in _POSITIONAL and now[name][0] != position:
            yield f"has moved `{name}`"
        elif default is not None and now[name][2] != default:
            yield f"has changed the default of `{name}` from {default} to {now[name][2]}"
    known = {name for name, _, _ in released}
    for name, kind, default in present:
        if name not in known and default is None and not kind.startswith("var_"):
            yield f"requires the new `{name}`"


@pytest.mark.parametrize(
    ("present", "faults"),
    [
        (lambda a, b=1, new=0, *, c=2, **more: 0, 0),
        (lambda a=0, b=1, c=2: 0, 0),
        (lambda a, new=0, b=1, *, c=2: 0, 1),
        (lambda a, *, b=1, c=2: 0, 1),
        (lambda a, b=3, *, c=2: 0, 1),
        (lambda a, b=1: 0, 1),
        (lambda a, b=1, *, c=2, new: 0, 1),
    ],
)
def test_only_changes_that_break_a_call_count(present, faults):
    released = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert len(list(broken_calls(released, interface.parameters(present)))) == faults


def test_every_name_is_exported():
    assert set(CONTRACT["names"]) <= set(wk.__all__)
    assert issubclass(wk.WarpkrigeError, Exception)
    assert issubclass(wk.WarpkrigeWarning, Warning)


def test_every_call_is_accepted(specimens):
    faults = []
    for name, released in CONTRACT["signatures"].items():
        label, _, last = name.rpartition(".")
        function = getattr(specimens[label] if label else wk, last, None)
        if not callable(function):
            faults.append(f"{name} cannot be called")
        else:
            faults += [
                f"{name} {fault}"
                for fault in broken_calls(released, interface.parameters(function))
            ]
    assert not faults, "\n".join(faults)


def test_results_keep_their_attributes(specimens):
    lost = [
        f"{label}.{name}"
        for label, names in CONTRACT["attributes"].items()
        for name in names
        if not hasattr(specimens[label], name)
    ]
    assert not lost, "\n".join(lost)


def test_results_keep_their_public_classes(specimens):
    labels = CONTRACT["attributes"].keys() & CONTRACT["names"].keys()
    assert not [label for label in labels if not isinstance(specimens[label], getattr(wk, label))]


def test_tuples_unpack_as_before(specimens):
    assert {label: list(specimens[label]._fields) for label in CONTRACT["tuples"]} == CONTRACT[
        "tuples"
    ]


def test_a_model_of_ones_own_is_made_as_documented():
    from warpkrige.models import Stationary

    @dataclasses.dataclass(frozen=True)
    class Twin(Stationary):
        name = "twin_of_the_exponential"

        def correlation(self, u):
            return wk.Exponential()(u)

    kernels = wk.pair_kernels([shapely.box(0, 0, 1, 1)])
    assert isinstance(Twin(), wk.Model)
    assert kernels.covariance(Twin(scale=2.0)) == pytest.approx(
        kernels.covariance(wk.Exponential(scale=2.0))
    )


def test_the_reference_keeps_every_config_key_value_and_default():
    present, faults = interface.config_keys(Path(__file__).resolve().parents[2]), []
    for key, released in CONTRACT["config"].items():
        if key not in present:
            faults.append(f"{key} is gone")
            continue
        if lost := set(released["takes"]) - set(present[key]["takes"]):
            faults.append(f"{key} no longer takes {', '.join(sorted(lost))}")
        # A default that was only told in words may come to be listed, and a need may be lifted.
        before, now = released["default"], present[key]["default"]
        if now != before and (now == "required" or before not in ("", "required")):
            faults.append(f"{key} has the default {now!r}, not {before!r}")
    assert not faults, "\n".join(faults)


def test_the_workflow_accepts_every_config_key_and_keeps_its_rules(tmp_path):
    studies = {
        f"{key.replace('.', '-')}-{number}": interface.study_with(base, key, value)
        for key, released in CONTRACT["config"].items()
        for number, (base, value) in enumerate(released["accepted"])
    }
    config = {"mirror": "copies", "default": "bend", "studies": studies}
    assert not {*CONTRACT["rules"], *studies} - set(interface.rules(tmp_path, config))


@pytest.mark.parametrize("command", CONTRACT["flags"], ids=lambda command: command or "warpkrige")
def test_the_command_keeps_its_flags(command):
    assert set(CONTRACT["flags"][command]) <= set(interface.flags(command))
