# Sourced by the scripts beside it. `prepare [EXTRA]` makes .venv, and installs the project when pyproject.toml is new.
# With OAMSTACK_LOWEST=1, a new .venv gets the lowest versions that pyproject.toml allows.
cd "$(dirname "$0")/.."

prepare() {
    python=${PYTHON:-python3}
    if [ ! -x .venv/bin/pip ]; then
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
            { echo "oamstack needs Python 3.11 or later; set PYTHON to one." >&2; exit 1; }
        "$python" -m venv .venv ||
            { echo "Cannot make .venv; on Debian and Ubuntu, install python3-venv." >&2; exit 1; }
    fi
    stamp=.venv/installed${1:+-$1}
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing into .venv ..." >&2
        .venv/bin/pip install --quiet --disable-pip-version-check --editable ".${1:+[$1]}" \
            $([ -z "${OAMSTACK_LOWEST:-}" ] || lowest_versions)
        cp pyproject.toml "$stamp"
        cp pyproject.toml .venv/installed
    fi
    PATH=$PWD/.venv/bin:$PATH
}

# Prints the lowest version of each dependency that pyproject.toml allows, as requirements for pip.
lowest_versions() {
    "${PYTHON:-python3}" - <<'PYTHON'
import re, tomllib
with open("pyproject.toml", "rb") as file:
    for dependency in tomllib.load(file)["project"]["dependencies"]:
        print("{}=={}".format(*re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", dependency).groups()))
PYTHON
}
