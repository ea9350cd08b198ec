#!/bin/sh
# Prints the first Python on the path that is 3.11 or later and can make a virtual environment.
for python in python3 python3.13 python3.12 python3.11 python; do
    if "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        echo "$python"
        exit
    fi
done
