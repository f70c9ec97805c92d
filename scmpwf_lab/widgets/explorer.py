"""What the panels that analyse a finished model share."""

import ipywidgets as ipw

from ..core.model import Model
from .markup import hint
from .panel import Panel


class Explorer(Panel):
    """A panel on the workspace's Wannier model, or without projectors on the source itself."""

    _subject: ipw.HTML

    def subject(self) -> ipw.Widget:
        """The line that says which model is explored; for `build` to place."""
        self._subject = ipw.HTML()
        return self._subject

    def explored(self) -> Model:
        """The model, which may have to be fitted first."""
        model = self.workspace.model()
        kind = "Wannier model" if model is not self.workspace.source else "source itself"
        text = f"The {kind}: {model.size} bands, {len(model.symmetry)} operations."
        if "overlap" in model.matrices:
            text += " A Wannier model would be much faster."
        self._subject.value = hint(text)
        return model
