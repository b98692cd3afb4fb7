"""What programs written against 0.1.0 rely on. `stored/interface.json` is that release's own listing."""

import importlib
import inspect
import json
from dataclasses import fields
from pathlib import Path

import pytest

import upreel
from upreel.cli.exit_status import ExitStatus
from upreel.jobs.batch.report import BatchReport, Outcome
from upreel.jobs.live.status import LiveReport, LiveStatus
from upreel.methods.table import METHODS
from upreel.settings.table import options_of

RELEASED = json.loads((Path(__file__).with_name("stored") / "interface.json").read_text())
REPORTS = {"file": upreel.Report, "live": LiveReport, "preview": LiveStatus, "batch job": Outcome}


def missing(released, present):
    return set(released.split()) - set(present)


def test_every_exported_name_is_there():
    assert not missing(RELEASED["exports"], [name for name in upreel.__all__ if callable(getattr(upreel, name))])


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_parameters_keep_their_names_and_order(name):
    released = RELEASED["signatures"][name].split()
    assert [each for each in inspect.signature(getattr(upreel, name)).parameters if each in released] == released


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_commands_keep_their_flags(name):
    parameters = importlib.import_module(f"upreel.cli.{name}").command.params
    assert not missing(
        RELEASED["flags"][name], [flag for each in parameters for flag in each.opts + each.secondary_opts]
    )


@pytest.mark.parametrize("command", RELEASED["keys"])
def test_yaml_keys_and_keywords_stay(command):
    assert not missing(RELEASED["keys"][command], [option.spelling for option in options_of(command)])


@pytest.mark.parametrize("name", RELEASED["methods"])
def test_methods_keep_their_parameters(name):
    assert not missing(RELEASED["methods"][name], [parameter.name for parameter in METHODS[name].parameters])


@pytest.mark.parametrize("kind", RELEASED["reports"])
def test_reports_keep_their_fields(kind):
    present = BatchReport().as_dict() if kind == "batch" else [field.name for field in fields(REPORTS[kind])]
    assert not missing(RELEASED["reports"][kind], present)


def test_exit_statuses_keep_their_numbers():
    assert RELEASED["exit statuses"].items() <= {status.name: status.value for status in ExitStatus}.items()
