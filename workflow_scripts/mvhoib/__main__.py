import sys

from mvhoib.cli import main

sys.exit(main())
