"""What a run was asked to do. Imports no numerical library.

A new option is a field of `RunOptions`, `PrepareOptions` or `Settings`, and a flag of the same name.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from turtlegate.clean.kinds import AUTO, asked_drop
from turtlegate.cluster.settings import METHOD_OPTIONS, Settings, settings_for
from turtlegate.core.options import FIT, LABELS, Declaration, declared, option, taken
from turtlegate.errors import TurtlegateError, UsageError
from turtlegate.pipeline.files import sample_files
from turtlegate.prepare.control_tube import ControlTube
from turtlegate.prepare.options import PrepareOptions
from turtlegate.read.checksum import checksum

if TYPE_CHECKING:
    from turtlegate.prepare.channels.panel import Panel


@dataclass(frozen=True)
class RunOptions:
    out: Path = option(Path("turtlegate-out"), convert=Path)
    prepare: PrepareOptions = field(default_factory=PrepareOptions)
    settings: Settings = field(default_factory=settings_for)
    samples: Path | None = option(None, convert=Path)
    drop: tuple[str, ...] | None = option(None, LABELS, convert=asked_drop)  # () is --drop none
    dataset: int | str | None = option(None, LABELS)  # a number from 1, or "all"
    reader: str = option("builtin", LABELS)
    panel: "Path | Panel | None" = option(None, LABELS, convert=Path, file="sheet")  # a Panel is a run.json's copy
    align: str | None = option(None, LABELS)  # "auto", "none", "sample" or a column of the sheet
    types: str | None = option(None, FIT, convert=str, file="table", words=("none",))
    within: str | None = option(None, FIT)  # a gate of the file `gates`
    gates: Path | None = option(None, FIT, convert=Path, file="file")
    pool: bool = option(False, FIT)
    names: Path | None = option(None, convert=Path)
    edits: Path | None = option(None, convert=Path)
    controls: Path | None = option(None, convert=Path)
    tubes: tuple[ControlTube, ...] = ()  # those of the controls that give thresholds, once they have been listed
    has_compensation: bool = False  # whether --compensation was given, even as auto, and so outranks single stains
    plots: bool = option(True)
    export: tuple[str, ...] = option((), convert=tuple)
    force: bool = option(False)
    jobs: int = option(1)
    task: str | None = option(None, convert=str)  # a number from 1, or "auto"
    dask: str | None = option(None)  # a scheduler's address

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From options under their flags' names. One that is None, or an empty tuple, was not given."""
        if unknown := given.keys() - {*declared(cls), *declared(PrepareOptions), *METHOD_OPTIONS}:
            raise UsageError(f"there is no option {min(unknown)!r}; `turtlegate fit --help` lists the options")
        given = {name: value for name, value in given.items() if value is not None and value != ()}
        settings = settings_for(**{name: given[name] for name in METHOD_OPTIONS if name in given})
        prepare = PrepareOptions(**taken(PrepareOptions, given))
        return cls(prepare=prepare, settings=settings, has_compensation="compensation" in given, **taken(cls, given))

    @property
    def all_datasets(self) -> bool:
        return self.dataset == "all"

    @property
    def fitting_drop(self) -> tuple[str, ...]:
        """Numbers that are to be clustered as they are, or inside an expert's gate, get no clean-up unasked."""
        if self.drop is not None:
            return self.drop
        return () if self.prepare.all_channels or self.within else AUTO

    @property
    def files(self) -> set[str]:
        """What each sample's folder is to hold, beside run.json."""
        return sample_files(self.export, plots=self.plots)


def check_fitting(options: RunOptions) -> None:
    """Refuse options of `fit` that contradict each other."""
    if options.pool and options.task is not None:
        raise UsageError(
            "--pool needs every sample in one run, so it cannot be a task of an array; "
            "fit the model first, then run `apply` as the array"
        )
    if (options.within is None) != (options.gates is None):
        raise UsageError("--within and --gates belong together; name a gate, and the file that defines it")
    if options.align not in (None, "none") and not (options.pool or options.within):
        raise UsageError("--align moves samples onto a model that they share; add --pool, or leave it out")


def check_extras(options: RunOptions) -> None:
    """Refuse at the start what would otherwise fail after the work is done."""
    for wanted, flag, module, extra in (
        ("h5ad" in options.export, "--export h5ad", "anndata", "anndata"),
        (options.reader == "fcsparser", "--reader fcsparser", "fcsparser", "fcsparser"),
        (options.dask is not None, "--dask", "distributed", "dask"),
    ):
        if wanted and find_spec(module) is None:
            raise TurtlegateError(
                f"{flag} needs the {extra} extra, which is not installed; "
                f"run `pip install '.[{extra}]'` in turtlegate's source folder"
            )


def labelling_options(options: RunOptions) -> dict[str, Any]:
    """The options that decide a sample's labels once the model is given, as run.json stores them."""
    return _recorded(options, {LABELS}) | {"drop": list(options.drop or ()), "dataset": options.dataset or 1}


def fitting_options(options: RunOptions) -> dict[str, Any]:
    """The options that decide a fit, as run.json stores them."""
    return {
        **_recorded(options, {FIT}),
        **labelling_options(options),
        "drop": list(options.fitting_drop),
        "align": options.align or ("auto" if options.pool else None),
        "controls": _digest("tubes", [[t.kind, t.channel, t.marker, checksum(t.path)] for t in options.tubes]),
        **{name: _plain(getattr(options.settings, name)) for name in METHOD_OPTIONS},
    }


def changed_options(earlier: dict[str, Any], now: dict[str, Any]) -> str:
    """The flags that differ, such as '--seed was 0'; empty if none does."""
    changed = [name for name, value in now.items() if earlier.get(name) != value]
    return "; ".join(f"--{name.replace('_', '-')} was {_as_typed(earlier.get(name))}" for name in changed)


def _recorded(options: RunOptions, stages: set[str]) -> dict[str, Any]:
    return {
        name: _by_content(name, getattr(part, name), own) if own.file else _plain(getattr(part, name))
        for part in (options.prepare, options)
        for name, own in declared(part).items()
        if own.decides in stages
    }


def _digest(noun: str, content: Any) -> str | None:
    return f"{noun} {hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]}" if content else None


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def _as_typed(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if value is None or value == []:
        return "not given"
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _by_content(name: str, given: Any, declaration: Declaration) -> str | None:
    """A file counts by its content, so that an edited one is not mistaken for the same option."""
    if given is None or given in declaration.words:
        return None if given is None else str(given)
    if not isinstance(given, str | Path):  # a matrix from control tubes
        return _digest("controls", given.to_dict())
    try:
        return f"{declaration.file} {checksum(Path(given))[:16]}"
    except OSError as error:
        choices = f"{', '.join(declaration.words)} or " if declaration.words else ""
        raise TurtlegateError(
            f"{given}: the {declaration.file} cannot be read ({error.strerror}); "
            f"give --{name} {choices}a file that exists"
        ) from error
