"""The workbench's panels, which also work alone. They hold no physics.

Each takes what `Lab` takes. Panels that are given one `Workspace` follow each other.
"""

from .berry_explorer import BerryExplorer
from .export_panel import ExportPanel
from .function_viewer import FunctionViewer
from .live_fit import LiveFit
from .projector_builder import ProjectorBuilder
from .source_panel import SourcePanel
from .workspace import Workspace

__all__ = [
    "BerryExplorer",
    "ExportPanel",
    "FunctionViewer",
    "LiveFit",
    "ProjectorBuilder",
    "SourcePanel",
    "Workspace",
]
