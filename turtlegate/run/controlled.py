"""A model that several samples share, with what its control tubes gave."""

from dataclasses import replace

from turtlegate.gates.matrix import Matrix
from turtlegate.pipeline.entry import Entry
from turtlegate.pipeline.model import Model
from turtlegate.pipeline.options import RunOptions
from turtlegate.run.outcome import Listener


def with_what_controls_gave(model: Model, example: Entry, options: RunOptions, listener: Listener) -> Model:
    """`example` is one of the samples. Without --controls, the model stays as it is."""
    if options.controls and isinstance(matrix := options.prepare.compensation, Matrix):
        model = replace(model, fit=replace(model.fit, compensation=matrix.to_dict()))
    if not options.tubes:
        return model
    from turtlegate.pipeline.control_thresholds import with_controls

    listener.progress("controls", 0, 0)
    annotation, decisions, warnings = with_controls(model, options, example)
    for line in decisions:
        listener.note(f"controls: {line}")
    for line in warnings:
        listener.warn(f"controls: {line}")
    return replace(model, annotation=annotation)
