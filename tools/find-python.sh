#!/bin/sh
# Prints the first Python on the path that can make a virtual environment and has wheels of numba.
# It asks Python, not uname: the 32-bit Raspberry Pi OS often runs on a 64-bit kernel.
suits='
import ensurepip, platform, sys
is_intel_mac = (sys.platform, platform.machine()) == ("darwin", "x86_64")
is_too_new = is_intel_mac and sys.version_info >= (3, 14)
sys.exit(sys.version_info < (3, 11) or is_too_new or sys.maxsize < 2**32)
'
for python in python3 python3.13 python3.12 python3.11 python; do
    if "$python" -c "$suits" 2>/dev/null; then
        echo "$python"
        exit
    fi
done
echo "rrwatch needs a 64-bit Python, 3.11 or later, with venv." >&2
echo "A Raspberry Pi needs the 64-bit Raspberry Pi OS, and an Intel Mac Python 3.11 to 3.13." >&2
exit 2
