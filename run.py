"""Set up .venv if needed, then run.

python run.py demo             the whole loop with a simulated participant
python run.py test [ARGS]      install every extra, then run the tests
python run.py install [EXTRA]  only set up; the extras are eegnet, amica, speech, cluster and dev
python run.py ARGS             bci ARGS
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys

ROOT = os.path.dirname(os.path.abspath(__file__))
VENV = os.path.join(ROOT, ".venv")
PYTHON = os.path.join(VENV, "Scripts", "python.exe") if os.name == "nt" else os.path.join(VENV, "bin", "python")
SUPPORTED = ((3, 11), (3, 12))  # PsychoPy stops at 3.12
EXTRAS = ("amica", "cluster", "dev", "eegnet", "speech")
TO_RUN = (
    "libportaudio2 libgl1 libgl1-mesa-dri libglx-mesa0 libglu1-mesa libegl1 libglib2.0-0 libxkbcommon-x11-0 "
    "libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libdbus-1-3 libfontconfig1 fonts-dejavu-core"
)
TO_TEST = TO_RUN + " jackd2 xvfb xdotool"


def call(command: "list[str]", failure: str) -> None:
    if subprocess.call(command, stdout=sys.stderr):  # standard output may be waiting for JSON
        sys.exit(failure)


def missing_packages(names: str) -> "list[str]":
    query = ["dpkg-query", "-W", "-f", "${Package} ${db:Status-Abbrev}\n"]
    rows = [line.split() for line in subprocess.check_output(query, text=True).splitlines()]
    present = {row[0].removesuffix("t64") for row in rows if row[1:2] == ["ii"]}
    return [name for name in names.split() if name not in present]


def system_packages(names: str, needed: bool) -> None:
    """On Debian and its kin. Only the tests install them; otherwise the line to run is printed."""
    if not (shutil.which("dpkg-query") and shutil.which("apt-get")) or not (missing := missing_packages(names)):
        return
    line = "sudo apt-get install " + " ".join(missing)
    if not needed:
        print("For a window and sound, run: " + line, file=sys.stderr)
        return
    sudo = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if sudo and not (shutil.which("sudo") and subprocess.call([*sudo, "true"], stderr=subprocess.DEVNULL) == 0):
        sys.exit("The tests need system packages. Run this, then try again:\n" + line)
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.call([*apt, "update"], stdout=sys.stderr)
    call([*apt, "install", "-y", "--no-install-recommends", *missing], "That failed. Run this yourself:\n" + line)


def set_up(extras: "set[str]") -> bool:
    """Returns whether anything had to be installed."""
    stamp, digest = os.path.join(VENV, "installed.txt"), hashlib.sha256(os.fsencode(ROOT))
    for name in ("pyproject.toml", "constraints.txt"):
        with open(os.path.join(ROOT, name), "rb") as source:
            digest.update(source.read())
    installed = [""]
    if os.path.exists(stamp) and os.path.exists(PYTHON):
        with open(stamp) as file:
            installed = file.read().split() or [""]
    if installed[0] == digest.hexdigest() and extras <= set(installed):
        return False
    wanted = sorted(extras | set(installed[1:]))
    print("Setting up .venv. The first time, this takes a few minutes.", file=sys.stderr)
    if not os.path.exists(PYTHON) or subprocess.call([PYTHON, "-m", "pip", "-V"], stdout=subprocess.DEVNULL):
        call([sys.executable, "-m", "venv", "--clear", VENV], "On Debian, run: sudo apt-get install python3-venv")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    project = ROOT + ("[" + ",".join(wanted) + "]" if wanted else "")
    command = [*pip, "--constraint", os.path.join(ROOT, "constraints.txt"), "--editable", project]
    call(command, "The installation failed; pip's reason is above. Check the network, then try again.")
    with open(stamp, "w") as file:
        file.write(" ".join([digest.hexdigest(), *wanted]))
    return True


def hand_over(arguments: "list[str]") -> None:
    """Signals must reach the program itself, so that it can disarm and close its files."""
    if os.name != "nt":
        os.execv(PYTHON, [PYTHON, *arguments])
    signal.signal(signal.SIGINT, lambda number, frame: None)  # Windows sends Ctrl-C to the child as well
    sys.exit(subprocess.call([PYTHON, *arguments]))


def main(arguments: "list[str]") -> None:
    if sys.version_info[:2] not in SUPPORTED:
        version = ".".join(map(str, sys.version_info[:2]))
        sys.exit(
            "This is Python " + version + ", but PsychoPy needs 3.11 or 3.12. Install one, then: python3.11 run.py"
        )
    command, rest = arguments[:1], arguments[1:]
    if command == ["test"]:
        system_packages(TO_TEST, needed=True)
        set_up(set(EXTRAS))
        os.chdir(ROOT)
        hand_over(["-m", "pytest", *rest])
    extras = set(rest) if command == ["install"] else set()
    if extras - set(EXTRAS):
        sys.exit("The extras are: " + ", ".join(EXTRAS))
    if set_up(extras):
        system_packages(TO_RUN, needed=False)
    if command != ["install"]:
        hand_over(["-m", "bci_app", *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
