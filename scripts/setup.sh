# Shared by scripts/demo and scripts/test, which source it and call `set_up demo` or `set_up test`.
# Messages go to standard error, and the caller's working folder is left as it is.

root=$(cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
venv=$root/.venv

# What the PyQt6 wheel's Qt libraries, xcb plugin and GL integrations link to (`objdump -p`, NEEDED).
qt_packages=(
    libdbus-1-3 libegl1 libfontconfig1 libfreetype6 libgl1 libglib2.0-0 libx11-6 libx11-xcb1 libxcb1
    libxcb-cursor0 libxcb-glx0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render0
    libxcb-render-util0 libxcb-shape0 libxcb-shm0 libxcb-sync1 libxcb-util1 libxcb-xfixes0 libxcb-xkb1
    libxkbcommon0 libxkbcommon-x11-0
)
# Loaded at run time: Mesa by GLX (windows) and EGL (snapshots), libOpenGL by PyOpenGL, and a font.
runtime_packages=(libgl1-mesa-dri libglx-mesa0 libegl-mesa0 libopengl0 fonts-dejavu-core)
test_packages=(xvfb xauth gdal-bin python3-gdal git poppler-utils proj-data)
qgis_packages=(python3-qgis qgis-providers)

say() { printf '%s\n' "$*" >&2; }
fail() { say "$*"; exit 1; }
has() { command -v "$1" >/dev/null; }
has_apt() { has apt-get && has dpkg-query; }

# Since Ubuntu 24.04 and Debian 13 some libraries' names end in t64. Those packages provide the old
# name, so apt-get takes either.
is_installed() {
    [[ $(dpkg-query --show --showformat='${db:Status-Abbrev}\n' "$1" "$1t64" 2>/dev/null) == *ii* ]]
}

install_missing() {
    local package missing=() as_root=()
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    local remedy="as root, run: apt-get update && apt-get install ${missing[*]}"
    say "Installing system packages: ${missing[*]}"
    if (($(id -u))); then
        has sudo || fail "That needs root, and there is no sudo; $remedy"
        as_root=(sudo)
    fi
    local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
    "${apt[@]}" update >&2 || say "The package lists could not all be updated: trying with those at hand."
    "${apt[@]}" install --yes --no-install-recommends "${missing[@]}" >/dev/null ||
        fail "They could not be installed; $remedy"
}

# Debian would make a cluster, and start it as a service, unless it is told not to. The tests make their own.
install_postgres() {
    local as_root=() version setting=/etc/postgresql-common/createcluster.d/dvpspot-tests.conf
    compgen -G '/usr/share/postgresql/*/extension/postgis.control' >/dev/null && return
    install_missing postgresql-common
    (($(id -u))) && as_root=(sudo)
    version=$(/usr/share/postgresql-common/supported-versions | tail -n 1)
    (
        trap '"${as_root[@]}" rm -f -- "$setting"' EXIT
        "${as_root[@]}" install -D -m 644 /dev/stdin "$setting" <<<"create_main_cluster = false"
        install_missing "postgresql-$version" "postgresql-$version-postgis-3"
    )
}

# The real programs that these folders of tests run.
install_for() {
    has_apt || return 0
    case $1 in
    team) install_postgres ;;
    qgis) install_postgres && install_missing "${qgis_packages[@]}" ;;
    esac
}

is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

find_python() {
    local python
    for python in ${PYTHON:-} python3 python3.{14,13,12,11} python; do
        is_recent "$python" && command -v "$python" && return
    done
    return 1
}

make_venv() {
    local python package
    if ! python=$(find_python) && has_apt; then
        install_missing python3
        # Ubuntu 22.04's python3 is 3.10, with 3.11 as a package of its own.
        if ! find_python >/dev/null && apt-cache show python3.11 >/dev/null 2>&1; then
            install_missing python3.11
        fi
    fi
    python=$(find_python) || fail "dvpspot needs Python 3.11 or later: install it, or set PYTHON to its path."
    if ! "$python" -c 'import ensurepip' 2>/dev/null && has_apt; then
        package=$("$python" -c 'import sys; print("python3.%d-venv" % sys.version_info.minor)')
        install_missing "$package"
    fi
    say "Making $venv with $python"
    "$python" -m venv --clear "$venv" >&2 || fail "$python could not make a virtual environment in $venv."
}

# A stamp holds what was installed from. It has the path too, which an editable install depends on.
install_package() {
    local extra=$1 stamp=$venv/installed${1:+-$1} wanted
    wanted="$(cksum <"$root/pyproject.toml") $root"
    [[ $(cat "$stamp" 2>/dev/null) == "$wanted" ]] && return
    say "Installing dvpspot${extra:+[$extra]} and its Python packages into $venv"
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --editable ".${extra:+[$extra]}" >&2) || fail "pip could not install them: see its message above."
    echo "$wanted" | tee "$stamp" >"$venv/installed"
}

set_up() {
    local extra="" packages=("${qt_packages[@]}" "${runtime_packages[@]}")
    if [[ $1 == test ]]; then
        extra=dev
        packages+=("${test_packages[@]}")
    fi
    if has_apt; then
        install_missing "${packages[@]}"
    fi
    # Running pip's own script also finds a .venv that was moved, or whose making was interrupted.
    if [[ ! -f $venv/installed || $(<"$venv/installed") != *" $root" ]] || ! is_recent "$venv/bin/python"; then
        { is_recent "$venv/bin/python" && "$venv/bin/pip" --version >/dev/null 2>&1; } || make_venv
    fi
    install_package "$extra"
    export PATH=$venv/bin:$PATH
}
