"""Prints the package's copyright file: each library in the folder given, with its version and its licence."""

import sys
from importlib import metadata

print("oamstack is by the oamstack developers.")
print("\nThe package holds these libraries. The licence texts and copyright notices that come with each are in")
print("/usr/lib/oamstack/code/NAME-VERSION.dist-info. Debian has the common texts in /usr/share/common-licenses.\n")
for library in sorted(metadata.distributions(path=sys.argv[1:]), key=lambda found: found.name.lower()):
    if library.name != "oamstack":
        facts = library.metadata
        classified = [line.rpartition(":: ")[2] for line in facts.get_all("Classifier", []) if "License ::" in line]
        licence = facts.get("License-Expression") or ", ".join(classified) or facts.get("License", "see its folder")
        print(f"{library.name} {library.version}: {licence.splitlines()[0]}")
