import sys

from epimart.cli import main

sys.exit(main())
