"""Find the spillover matrix that applies to a sample, if any does."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from turtlegate.errors import TurtlegateError
from turtlegate.gates.matrix import Matrix, as_rows
from turtlegate.prepare.channels.lookup import by_detector, listing, matching
from turtlegate.prepare.channels.vocabulary import uncompensated_name
from turtlegate.prepare.spectra import spectral_matrix
from turtlegate.read.fcs.standard import MATRIX_KEYWORDS
from turtlegate.read.fcs.text import whole_number
from turtlegate.read.names import printable
from turtlegate.read.sample import Channel, Sample
from turtlegate.read.table.matrix import read_matrix

FROM_CONTROLS = "the control tubes"  # the name of such a matrix, by which a model knows to give it to later samples
IDENTITY_TOLERANCE = 1e-5  # Cytek marks its identity matrices with one entry of 1e-6
MAX_CONDITION = 1e8  # a worse matrix would magnify the rounding of single-precision values beyond the values


@dataclass(frozen=True)
class MatrixChoice:
    """The matrix to apply, or None, and the reason."""

    compensation: Matrix | None
    reason: str
    warnings: list[str] = field(default_factory=list)
    by_instrument: bool = False  # the file says that the instrument compensated the values


def find_compensation(sample: Sample, option: str | Matrix) -> MatrixChoice:
    """Follow --compensation. A fault in the user's matrix is an error, and one in the file's own is a warning."""
    option = spectra_in(sample, option) or option
    if isinstance(option, Matrix):
        if absent := sorted(set(option.detectors) - {channel.name for channel in sample.channels}):
            raise TurtlegateError(
                f"has no channel {absent[0]}, which the matrix in {option.name} needs; "
                "give --compensation FILE, or --compensation auto for the file's own"
            )
        size = f"{len(option.dyes)} spectra on {len(option.detectors)} detectors" if option.markers else "the matrix"
        return MatrixChoice(option, f"{size} {'from' if option.name == FROM_CONTROLS else 'in'} {option.name}")
    if option == "none":
        return MatrixChoice(None, "--compensation none was given")
    if option != "auto":
        return _from_file(sample, Path(option))
    if done := next((c.name for c in sample.channels if uncompensated_name(c.name)), None):
        return MatrixChoice(None, f"names such as {done} show that the values are already compensated")
    faults = []
    for keyword in (keyword for keyword in MATRIX_KEYWORDS if sample.keywords.get(keyword, "0").strip("0, ")):
        try:
            names, matrix = _parse_keyword(sample.keywords[keyword])
            finding = _checked(sample.channels, names, None, matrix, keyword)
        except TurtlegateError as error:
            faults.append(f"the file's {keyword} matrix {error}")
        else:
            reason = finding.reason
            if finding.compensation and "$UNSTAINEDCENTERS" in sample.keywords:
                reason += "; the unstained centres ($UNSTAINEDCENTERS) are not subtracted"
            return MatrixChoice(finding.compensation, reason, [f"{fault}; {keyword} was used" for fault in faults])
    if faults:
        remedy = "so the values were not compensated; give a matrix with --compensation FILE"
        return MatrixChoice(None, faults[0], [f"{faults[0]}, {remedy}"])
    if "$COMP" in sample.keywords or "$DFC1TO2" in sample.keywords:
        return MatrixChoice(
            None, "the file records only compensation that the instrument has applied", by_instrument=True
        )
    return MatrixChoice(None, "the file has no spillover matrix")


def spectra_in(sample: Sample, option: str | Matrix) -> Matrix | None:
    """The spectra that --compensation gives, on the sample's channels. None if it gives anything else."""
    if isinstance(option, Matrix) or option in ("auto", "none"):
        return option if isinstance(option, Matrix) and option.markers else None
    names, markers, spectra = read_matrix(path := Path(option))
    if len(spectra) == len(names) or markers is None:
        return None
    try:
        detectors = [sample.channels[at].name for at in _columns(sample.channels, names)]
        return spectral_matrix(path.name, markers, detectors, spectra / 100 if spectra.max() > 10 else spectra)
    except TurtlegateError as error:
        raise TurtlegateError(f"the spectra in {path} are not this sample's: the table {error}; give its own") from None
    except ValueError:
        raise TurtlegateError(f"the spectra in {path} are singular; keep one row for each dye") from None


def _parse_keyword(text: str) -> tuple[list[str], np.ndarray]:
    """The names and numbers of a keyword, which lists the size k, then k names, then k × k numbers."""
    count, *parts = (part.strip() for part in text.strip(", ").split(","))
    size = whole_number(count)
    if not size:
        raise TurtlegateError("does not start with its size")
    if len(parts) == size * size and size > 1 and all(whole_number(part) is not None for part in parts):
        parts = [""] * size + parts  # without names, only an identity is of any use
    if len(parts) != size + size * size:
        raise TurtlegateError(f"has {len(parts):,} entries in place of {size:,} names and {size * size:,} numbers")
    try:
        return [printable(name) for name in parts[:size]], np.array(parts[size:], dtype=float).reshape(size, size)
    except ValueError:
        raise TurtlegateError("has text in place of a number") from None


def _from_file(sample: Sample, path: Path) -> MatrixChoice:
    notes: list[str] = []
    names, row_names, matrix = read_matrix(path, notes)
    try:
        finding = _checked(sample.channels, names, row_names, matrix, path.name)
        finding = replace(finding, reason="; ".join([finding.reason, *notes]))
    except TurtlegateError as error:
        raise TurtlegateError(
            f"the matrix in {path} {error}; give a spillover matrix over some of {listing(sample.channels)}"
        ) from None
    if finding.compensation is None:
        return finding
    if done := [name for name in finding.compensation.detectors if uncompensated_name(name)]:
        if not set(done) <= set(names):
            raise TurtlegateError(f"{done[0]} is already compensated; leave out --compensation, or give the raw file")
        finding.warnings.append(f"{done[0]} is already compensated, and {path.name} was applied on top")
    spill = np.array(finding.compensation.spill)
    np.fill_diagonal(spill, 0)
    if spill.sum() < -0.5 * np.abs(spill).sum():
        finding.warnings.append(f"{path.name} is mostly negative, like the inverse of a spillover matrix; check it")
    return finding


def _checked(
    channels: Sequence[Channel], names: list[str], row_names: list[str] | None, matrix: np.ndarray, source: str
) -> MatrixChoice:
    """The matrix on the sample's channels. The text of an error continues the sentence "the matrix ..."."""
    if not np.isfinite(matrix).all():
        raise TurtlegateError("has a value that is missing or infinite")
    if row_names is not None and row_names != names:
        matrix = matrix[_row_order(channels, names, row_names)]
    in_percent = np.allclose(np.diag(matrix), 100, atol=0.5)
    matrix = matrix / 100 if in_percent else matrix
    if np.abs(matrix - np.eye(len(matrix))).max() <= IDENTITY_TOLERANCE:
        return MatrixChoice(None, f"the matrix in {source} is the identity")
    columns = _columns(channels, names)
    singular_values = np.linalg.svd(matrix, compute_uv=False)
    if not singular_values[-1] > singular_values[0] / MAX_CONDITION:
        raise TurtlegateError("is singular")
    if not ((np.diag(matrix) >= 0.5) & (np.diag(matrix) <= 2)).all():
        raise TurtlegateError("has a diagonal far from 1, as if its rows were in another order than its columns")
    detectors = tuple(channels[at].name for at in columns)
    compensation = Matrix(source, detectors, detectors, as_rows(matrix))
    return MatrixChoice(
        compensation, f"the {len(names)} x {len(names)} matrix in {source}{', in percent' if in_percent else ''}"
    )


def _columns(channels: Sequence[Channel], names: list[str]) -> list[int]:
    """Each name's channel: by name, then by number, and never by position."""
    columns, absent = [], []
    for name in names:
        number = int(name) if name.isascii() and name.isdigit() and len(name) < 6 else 0
        found = by_detector(channels, name) or (
            [number - 1] if 0 < number <= len(channels) else matching(channels, name)
        )
        found = [at for at in found if not uncompensated_name(channels[at].name)] or found
        if len(found) == 1:
            columns += found
        else:
            absent.append(repr(name[:40]))
    if absent:
        raise TurtlegateError(
            f"names channels that the sample lacks ({', '.join(absent[:8])}{', ...' if absent[8:] else ''})"
        )
    if len(set(columns)) < len(columns):
        raise TurtlegateError("names a channel twice")
    return columns


def _row_order(channels: Sequence[Channel], names: list[str], row_names: list[str]) -> np.ndarray:
    """The row for each column. Rows named for dyes or tubes, not channels, stay as they are."""
    columns = _columns(channels, names)
    try:
        rows = _columns(channels, row_names)
    except TurtlegateError:
        return np.arange(len(names))
    if set(rows) != set(columns):
        raise TurtlegateError("names other channels in its rows than in its columns")
    return np.array([rows.index(column) for column in columns])


def unmixing(
    channels: Sequence[Channel], columns: Sequence[int], compensation: Matrix | None
) -> tuple[list[int], np.ndarray | None]:
    """The channels that `columns` are computed from, and the weights (sources, columns), or None to copy them."""
    if compensation is None:
        return list(columns), None
    place = {channel.name: at for at, channel in enumerate(channels)}
    detectors = [place[name] for name in compensation.detectors]
    dyes = [place[name] for name in compensation.dyes]
    weights = np.zeros((len(channels), len(columns)))
    for at, column in enumerate(columns):
        if column in dyes:
            weights[detectors, at] = compensation.weights[:, dyes.index(column)]
        else:
            weights[column, at] = 1
    sources = np.flatnonzero(weights.any(axis=1))
    return sources.tolist(), weights[sources]


def unmixed(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Compensated values (n, columns) from the sources' (n, sources)."""
    with np.errstate(invalid="ignore", over="ignore"):
        return values if weights is None else (weights.T @ values.T).T
