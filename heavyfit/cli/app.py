"""The command line itself. Each module beside this adds its commands."""

from cyclopts import App, Parameter

import heavyfit

app = App(
    name="heavyfit",
    help="Size link rates and buffers from measured, heavy-tailed traffic.",
    version=heavyfit.__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
