"""What programs written against a release rely on. Each `interface.json` in `stored/` is a release's own listing."""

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

STORED = Path(__file__).with_name("stored")
LISTINGS = {"0.1.0": STORED / "interface.json", "974031d": STORED / "974031d" / "interface.json"}
REPORTS = {"file": upreel.Report, "live": LiveReport, "preview": LiveStatus, "batch job": Outcome}


@pytest.fixture(params=LISTINGS)
def released(request):
    return json.loads(LISTINGS[request.param].read_text())


def missing(listed, present):
    return set(listed.split()) - set(present)


def test_every_exported_name_is_there(released):
    assert not missing(released["exports"], [name for name in upreel.__all__ if callable(getattr(upreel, name))])


def test_parameters_keep_their_names_and_order(released):
    for name, listed in released["signatures"].items():
        present = inspect.signature(getattr(upreel, name)).parameters
        assert [each for each in present if each in listed.split()] == listed.split(), name


def test_commands_keep_their_flags(released):
    for name, listed in released["flags"].items():
        parameters = importlib.import_module(f"upreel.cli.{name}").command.params
        assert not missing(listed, [flag for each in parameters for flag in each.opts + each.secondary_opts]), name


def test_yaml_keys_and_keywords_stay(released):
    for command, listed in released["keys"].items():
        assert not missing(listed, [option.spelling for option in options_of(command)]), command


def test_methods_keep_their_parameters(released):
    for name, listed in released["methods"].items():
        assert not missing(listed, [parameter.name for parameter in METHODS[name].parameters]), name


def test_reports_keep_their_fields(released):
    for kind, listed in released["reports"].items():
        present = BatchReport().as_dict() if kind == "batch" else [field.name for field in fields(REPORTS[kind])]
        assert not missing(listed, present), kind


def test_exit_statuses_keep_their_numbers(released):
    assert released["exit statuses"].items() <= {status.name: status.value for status in ExitStatus}.items()
