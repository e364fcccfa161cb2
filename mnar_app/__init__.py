"""What the pages share, the launcher and the command line."""

import os

# Arrow's own allocator keeps what ended threads have freed. It reads this when it is imported.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
