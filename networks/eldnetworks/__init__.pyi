from .block.attaching import attach as attach
from .kron import KronFit as KronFit
from .kron import kron_losses as kron_losses
from .solved import add_violated_outages as add_violated_outages
from .solved import grid_state as grid_state
from .solved import to_net as to_net
