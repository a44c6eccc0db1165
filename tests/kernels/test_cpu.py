"""The `cpu` back end gives the same bits however it is batched, and on any processor."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from batches import assert_same_bits, assert_same_columns, run_program
from kernels.arm import CAN_RUN_ARM, arm_object, run_arm_object
from kernels.samples import SAMPLES, on_cpu, sample
from planescan_kernels import CpuBackend
from planescan_kernels.cpu import Processor, host_processor


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("name", SAMPLES)
def test_same_bits_at_any_width(name, width):
    assert_same_columns(run_program(CpuBackend(width=width), *sample(name)), on_cpu(name))


@pytest.mark.parametrize("name", SAMPLES)
def test_same_bits_with_avx2(name):
    host = host_processor()
    if not {"+avx2", "+fma", "+bmi2"} <= set(host.features.split(",")):
        pytest.skip("this processor cannot run AVX2 code")
    backend = CpuBackend(processor=Processor(host.triple, "haswell", "+avx,+avx2,+fma"))
    assert_same_columns(run_program(backend, *sample(name)), on_cpu(name))


@pytest.mark.parametrize("name", SAMPLES)
def test_same_bits_on_arm(name, tmp_path):
    program, columns, shared = sample(name)
    code = arm_object(program, columns, shared)
    if not CAN_RUN_ARM:
        pytest.skip("compiled, but running needs qemu-user and binutils-aarch64-linux-gnu")
    assert_same_columns(run_arm_object(code, program, columns, tmp_path), on_cpu(name))


def test_same_bits_in_any_tiles_and_threads():
    program, columns, shared = sample("henon-float64")
    backend = CpuBackend()
    kernel = backend.compile(program)

    def states(tile):
        table = backend.table({name: array[tile] for name, array in columns.items()})
        table.run(kernel, np.arange(len(tile))[::-1], shared)
        return table.read("state")

    with ThreadPoolExecutor(4) as pool:
        tiles = list(pool.map(states, np.split(np.arange(len(columns["a"])), [1, 9, 42])))
    assert_same_bits(np.concatenate(tiles), on_cpu("henon-float64")["state"])


@pytest.mark.parametrize("rows", [[], [76, 3, 40]])
def test_other_rows_are_left_alone(rows):
    program, columns, shared = sample("henon-float64")
    result = run_program(CpuBackend(), program, columns, shared, np.array(rows, int))
    for name, array in columns.items():
        expected = array.copy()
        expected[rows] = on_cpu("henon-float64")[name][rows]
        assert_same_bits(result[name], expected)


@pytest.mark.parametrize("row", [-1, 77])
def test_a_row_outside_the_table_is_refused(row):
    with pytest.raises(IndexError, match=r"0\.\.76"):
        run_program(CpuBackend(), *sample("henon-float64"), np.array([0, row]))


def test_a_column_of_another_type_is_refused():
    program, columns, shared = sample("henon-float64")
    with pytest.raises(TypeError, match="column 'a' holds float32"):
        run_program(CpuBackend(), program, columns | {"a": columns["a"].astype("f")}, shared)
