"""The workbench's panels, which also work alone. They hold no physics.

Each takes what `Lab` takes. Panels that are given one `Workspace` follow each other.
"""

from .arc_explorer import ArcExplorer
from .berry_explorer import BerryExplorer
from .export_panel import ExportPanel
from .fermi_panel import FermiPanel
from .flow_panel import FlowPanel
from .function_viewer import FunctionViewer
from .live_fit import LiveFit
from .projector_builder import ProjectorBuilder
from .source_panel import SourcePanel
from .weyl_explorer import WeylExplorer
from .workspace import Workspace

__all__ = [
    "ArcExplorer",
    "BerryExplorer",
    "ExportPanel",
    "FermiPanel",
    "FlowPanel",
    "FunctionViewer",
    "LiveFit",
    "ProjectorBuilder",
    "SourcePanel",
    "WeylExplorer",
    "Workspace",
]
