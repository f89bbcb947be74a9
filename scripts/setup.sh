# The system's packages, for the scripts beside this one, which source it.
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
test_packages=(xvfb xauth gdal-bin python3-gdal git poppler-utils proj-data glslang-tools)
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

# launch.py chooses the Python. This installs one, or its venv module, if the system has none that will do.
install_python() {
    local python
    [[ $launcher ]] || { install_missing python3 && launcher=python3; }
    if ! python=$("$launcher" "$root/scripts/launch.py" which-python 2>/dev/null); then
        # Ubuntu 22.04's python3 is 3.10, with 3.11 as a package of its own.
        for python in python3.{13,12,11}; do
            if [[ -z ${PYTHON:-} && $(apt-cache search --names-only "^$python-venv\$") ]]; then
                install_missing "$python-venv"
                break
            fi
        done
    elif [[ $python != "$venv"/* ]] && ! "$python" -c 'import ensurepip' 2>/dev/null; then
        install_missing "$("$python" -c 'import sys; print("python3.%d-venv" % sys.version_info.minor)')"
    fi
}

# The system's part of setting up. `"${launch[@]}" TASK` then does the rest, as it does on Windows.
set_up_system() {
    local python launcher="" packages=("${qt_packages[@]}" "${runtime_packages[@]}")
    [[ $1 == test ]] && packages+=("${test_packages[@]}")
    for python in python3 "${PYTHON:-python}" python3.{13,12,11} "$venv/bin/python"; do
        "$python" -c 'f""' 2>/dev/null && launcher=$python && break
    done
    if has_apt; then
        install_missing "${packages[@]}"
        install_python
    fi
    [[ $launcher ]] || fail "There is no Python: install Python 3.13, or set PYTHON to its path."
    launch=("$launcher" "$root/scripts/launch.py")
}

# For the checks, which run outside the checkout, on the real data, and leave nothing behind.
set_up_check() {
    set_up_system test
    "${launch[@]}" set-up
    data=$(readlink -m -- "${DVPSPOT_TEST_DATA:-$root/../shared/data}")
    [[ -d $data/pleiades-giza ]] || fail "There is no real test data in $data: set DVPSPOT_TEST_DATA."
    scratch=$(mktemp -d)
    trap 'rm -rf -- "$scratch"' EXIT
    cd "$scratch" || exit
}
