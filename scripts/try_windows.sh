#!/bin/sh
# Try dvbplan with Windows Python under Wine: the README's Windows commands, then scripts/windows_checks.py.
# Needs micromamba, Python with pip, and Debian's wine, wine64 and binutils-mingw-w64-x86-64.
# Usage: scripts/try_windows.sh FOLDER. The folder takes about 3 GB, and a second run reuses it.
set -eu
mkdir -p "${1:?Name a working folder}"
work=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."
. scripts/environment.sh
python=$(find_python)

python_version=3.11
export WINEPREFIX="$work/wine" WINEDEBUG=-all
# numpy needs functions that Wine 8's C runtime lacks, so Microsoft's, which comes with this Python, goes first.
export WINEDLLOVERRIDES="ucrtbase=n,b;mscoree=d;mshtml=d;winedbg.exe=d"
drive=$WINEPREFIX/drive_c

make_wine_prefix() {
    wine winecfg -v win10
    # Wheels built with Rust call ProcessPrng, which Wine 8 lacks. RtlGenRandom does the same.
    library=$drive/windows/system32/bcryptprimitives.dll
    if [ ! -e "$library" ]; then
        printf 'LIBRARY bcryptprimitives\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$work/prng.def"
        x86_64-w64-mingw32-ld --shared --entry 0 -o "$library" "$work/prng.def"
    fi
    # Wine shows this local folder as \\server\share.
    mkdir -p "$WINEPREFIX/dosdevices/unc/server/share"
}

install_windows_python() {
    [ -e "$drive/python/python.exe" ] ||
        micromamba create --yes --quiet --prefix "$drive/python" --platform win-64 --channel conda-forge \
            "python=$python_version"
    cp "$drive/python/ucrtbase.dll" "$drive/windows/system32/"
}

download_wheels() {
    # pip judges markers by this system, so it misses the packages that only Windows needs.
    "$python" -c '
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))
print(*project["project"]["dependencies"], *project["build-system"]["requires"], "colorama", "tzdata", sep="\n")
' >"$work/requirements.txt"
    "$python" -m pip download --quiet --disable-pip-version-check --dest "$drive/wheels" --only-binary :all: \
        --platform win_amd64 --python-version "$python_version" --requirement "$work/requirements.txt"
}

copy_checkout() {
    mkdir -p "$drive/clone"
    (cd "$drive/clone" && rm -rf dvbplan tests example plan)
    git ls-files -z --cached --others --exclude-standard | xargs -0 cp -p --parents --target-directory "$drive/clone"
}

# Through pipes, since Windows Python cannot use every kind of file that Wine hands it as a standard stream.
in_cmd() {
    printf '@%s\r\n' "$1" >step.bat
    { true | wine cmd /c step.bat 2>&1 && echo 0 >status || echo 1 >status; } | cat
    [ "$(cat status)" = 0 ]
}

make_wine_prefix
install_windows_python
download_wheels
copy_checkout

cd "$drive/clone"
export WINEPATH='C:\python;C:\python\Library\bin' PIP_NO_INDEX=1 PIP_FIND_LINKS='C:\wheels' PIP_NO_COMPILE=0
export PIP_DISABLE_PIP_VERSION_CHECK=1 NUMBA_CACHE_DIR='C:\numba'
unset PYTHONPATH
wine --version
sed -n '/^```bat$/,/^```$/{/```/!p}' README.md | while read -r line; do
    printf '> %s\n' "$line"
    in_cmd "$line"
done
test -s plan/map.html
in_cmd '.venv\Scripts\python scripts\windows_checks.py'
echo "All passed"
