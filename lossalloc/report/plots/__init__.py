"""The plots of each kind of result. Importing one of these modules loads matplotlib."""

import logging

# Its remarks on its font cache and its settings folder would otherwise land on stderr.
logging.getLogger("matplotlib").addHandler(logging.NullHandler())
