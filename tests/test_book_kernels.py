"""Kernels that start together share no address."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from book_kernels import run_notebook
from nbformat.v4 import new_code_cell, new_notebook

ADDRESS = """
from ipykernel.kernelapp import IPKernelApp
print(IPKernelApp.instance().shell_socket.last_endpoint.decode())
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Jupyter has only TCP there")
def test_each_kernel_has_sockets_of_its_own_and_leaves_none(tmp_path):
    def address(folder):
        done = run_notebook(new_notebook(cells=[new_code_cell(ADDRESS)]), folder)
        return done.cells[0].outputs[0].text.strip().split("://")

    too_long_for_a_socket = tmp_path / ("x" * 120)
    too_long_for_a_socket.mkdir()
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(address, [too_long_for_a_socket] * 2)
    assert first[0] == second[0] == "ipc"
    assert first[1] != second[1]
    assert not Path(first[1]).parent.exists()
    assert list(too_long_for_a_socket.iterdir()) == []
