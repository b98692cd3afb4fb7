# Sourced by run and test. Sets $root and $venv, and defines prepare_environment.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

find_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python3.11 python3.12 python3.13 python3.14 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "upreel needs Python 3.11 or later: install it, or name it in \$PYTHON." >&2
    return 1
}

# prepare_environment run|dev: installs on first use, and again when pyproject.toml changes or the checkout moves.
prepare_environment() {
    local kind=$1 extras="" python wanted
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ -x "$venv/bin/python" ] && [ "$(cat "$venv/installed-$kind" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    echo "Setting up $venv; this takes a minute, once." >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv --clear "$venv" >&2
    fi
    [ "$kind" = run ] || extras="[$kind]"
    # Standard input and output may be carrying video.
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --editable ".$extras") </dev/null >&2
    echo "$wanted" | tee "$venv/installed-run" >"$venv/installed-$kind"
}
