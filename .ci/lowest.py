"""Print the lowest version that pyproject.toml states for each library that users install."""

import re
from pathlib import Path

text = Path("pyproject.toml").read_text(encoding="utf-8")
for_users = text[text.index("\ndependencies = [") : text.index("\ntest = [")]
# An extra comes later, and may ask for more than the core does.
lowest = dict(re.findall(r'"([\w-]+)(?:\[[\w,]+\])?>=([\d.]+)', for_users))
for name, version in lowest.items():
    print(f"{name}=={version}")
