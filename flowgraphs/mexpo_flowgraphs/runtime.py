"""GNU Radio itself, or the way to get it."""

try:
    import pmt
    from gnuradio import blocks, gr
except ImportError as error:
    raise ImportError(
        f"GNU Radio 3.10 cannot be imported here ({error}), and pip does not have it. On Debian or Ubuntu: "
        "sudo apt-get install gnuradio python3-venv; /usr/bin/python3 -m venv --system-site-packages radio; then "
        "install mexpo-daq and 'numpy<2' with radio/bin/pip. With conda: conda install -c conda-forge gnuradio"
    ) from error

__all__ = ["blocks", "gr", "pmt"]
