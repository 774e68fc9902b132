# Shared by ./demo, ./test and .ci/run, which source it from the top of the checkout.
# DVBPLAN_VENV moves the environment, and PYTHON chooses the interpreter.

venv=${DVBPLAN_VENV:-.venv}
# Packages are installed without bytecode, so Python must keep it. Otherwise every start takes seconds longer.
unset PYTHONDONTWRITEBYTECODE

find_python() {
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "dvbplan needs Python 3.11 or newer. Install it, or set PYTHON to its path." >&2
    return 1
}

make_environment() {
    # An environment whose making was cut short has no pip, and is made again.
    if ! "$venv/bin/python" -c 'import pip' 2>/dev/null; then
        python=$(find_python)
        "$python" -m venv "$venv"
    fi
}

pip_install() {
    "$venv/bin/python" -m pip install --quiet --no-compile --disable-pip-version-check "$@"
}

# install_checkout [EXTRA]: does nothing if it was done here for this pyproject.toml.
install_checkout() {
    make_environment
    stamp=$venv/installed-${1:-base}
    wanted="$PWD $(cksum <pyproject.toml)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing dvbplan and its dependencies into $venv" >&2
        pip_install --editable ".${1:+[$1]}"
        echo "$wanted" >"$stamp"
    fi
}
