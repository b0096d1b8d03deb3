import sys

from evsed.cli.evsectl import main

sys.exit(main())
