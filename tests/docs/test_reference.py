"""Every public name is fully described and short to print, and its examples run."""

import dataclasses
import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString
from sklearn.base import BaseEstimator, is_classifier

import neuroscd
from neuroscd import datasets

API = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
ESTIMATORS = [name for name in neuroscd.__all__ if name.startswith("Community")]
WITH_EXAMPLES = [
    *ESTIMATORS,
    *("load_cohort", "Cohort", "WithCovariates", "log_connectomes", "evaluate", "run_study"),
    *("datasets.make_cohort", "datasets.make_simulation"),
]


def resolve(name):
    module, _, attribute = f"neuroscd.{name}".rpartition(".")
    return getattr(import_module(module), attribute)


PUBLIC = {name: resolve(name) for name in re.findall(r"^ +~?neuroscd\.([\w.]+)$", API, re.M)}
CLASSES = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing)}


def is_ours(function):
    return (getattr(function, "__module__", None) or "").startswith("neuroscd.")


def own_members(cls, kind):
    """Return the public members that this package defines, in the class or in a base."""
    members = inspect.getmembers(cls, kind)
    return {
        name: member
        for name, member in members
        if name[0] != "_" and is_ours(getattr(member, "fget", member))
    }


CALLABLES = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)} | {
    f"{name}.{method}": function
    for name, cls in CLASSES.items()
    for method, function in own_members(cls, inspect.isroutine).items()
}


def described(thing, *sections):
    """Return the names in these sections of a docstring, each of which must have a description."""
    parsed = NumpyDocString(inspect.getdoc(thing) or "")
    assert "".join(parsed["Summary"]), "There is no summary"
    entries = [entry for section in sections for entry in parsed[section]]
    bare = [entry.name or entry.type for entry in entries if not "".join(entry.desc)]
    assert set(bare) <= {"Figure"}  # what a figure shows is its function's summary
    return {name.strip("\\* ") for entry in entries for name in entry.name.split(",")}


def parameters(thing):
    return set(inspect.signature(thing).parameters) - {"self"}


def test_the_reference_lists_every_public_name():
    names = set(neuroscd.__all__) - {"datasets", "plotting"}
    for package in "datasets", "plotting", "evaluation", "study":
        exported = import_module(f"neuroscd.{package}").__all__
        names |= {f"{package}.{name}" for name in exported if name not in neuroscd.__all__}
    assert names - set(PUBLIC) == set()


@pytest.mark.parametrize("name", CALLABLES)
def test_function_describes_its_parameters_and_result(name):
    function = CALLABLES[name]
    found = described(function, "Parameters", "Other Parameters")
    signature = inspect.signature(function)
    if any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
        assert found >= parameters(function) - {"options"}
    else:
        assert found == parameters(function)
    assert bool(described(function, "Returns")) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", CLASSES)
def test_class_describes_its_parameters_or_fields(name):
    cls = CLASSES[name]
    found = described(cls, "Parameters")
    if dataclasses.is_dataclass(cls):
        fields = {field.name for field in dataclasses.fields(cls) if field.name[0] != "_"}
        assert fields - described(cls, "Attributes") - found == set()
    elif not issubclass(cls, Exception):
        assert found == parameters(cls)
    properties = own_members(cls, lambda member: isinstance(member, property))
    assert [name for name, member in properties.items() if not member.__doc__] == []


@pytest.mark.parametrize("name", [*ESTIMATORS, "CovariateRemover"])
def test_estimator_describes_what_it_has_fitted(name):
    data, model = datasets.make_simulation(30, random_state=0), PUBLIC[name]()
    quick = {"n_communities": 2, "solver": "spectral", "ridge": 1.0}
    if "Ensemble" in name:
        member = PUBLIC[name.replace("Ensemble", "")](**quick)
        model.set_params(estimator=member, n_estimators=2)
    elif name in ESTIMATORS:
        model.set_params(**quick)
    X = neuroscd.WithCovariates(data.connectomes, {"age": np.arange(30.0)})
    model.fit(X, data.y > np.median(data.y) if is_classifier(model) else data.y)
    fitted = {name for name in vars(model) if name.endswith("_") and name[0] != "_"}
    if not is_classifier(model):
        fitted.discard("class_names_")
    assert described(type(model), "Attributes") == fitted


@pytest.mark.parametrize("name", CLASSES)
def test_class_has_a_repr_of_its_own(name):
    """The default one says nothing, and that of a dataclass prints whole arrays."""
    cls = CLASSES[name]
    if not issubclass(cls, BaseEstimator | Exception):
        assert "def __repr__" in inspect.getsource(cls)


def test_data_sets_print_in_one_line(tmp_path):
    images = datasets.CobreImages([tmp_path] * 146, [tmp_path] * 146, None, 2.0, "Terms. " * 50)
    scans = datasets.SyntheticScans(Path("scans"), Path("people.tsv"), np.arange(264) % 4)
    cohort = datasets.make_cohort(2, random_state=0)
    for thing in images, scans, cohort, cohort.cohort.atlas, datasets.make_simulation():
        assert re.fullmatch(rf"{type(thing).__name__}\(.{{10,80}}\)", repr(thing))


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, thing in (PUBLIC | CALLABLES).items()
        if name in WITH_EXAMPLES or ">>>" in (thing.__doc__ or "")
    ],
)
def test_example_runs(monkeypatch, tmp_path, name):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc((PUBLIC | CALLABLES)[name])
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed
