"""Only the loops that ask for it are written out."""

import numpy as np

from cimflow.compilation.kernels import kernel, unrolled


def test_unrolled_loop_gives_the_same_answer_with_a_root_for_each_turn(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    @kernel
    def written_out(values):
        for at in unrolled(5):
            if values[at] > 0:
                values[at] = np.sqrt(values[at])

    @kernel
    def plain(values):
        for at in range(5):
            if values[at] > 0:
                values[at] = np.sqrt(values[at])

    roots = []
    for each in written_out, plain:
        each(values := np.array([4.0, -1, 9, 16, 25, 36]))
        assert values.tolist() == [2, -1, 3, 4, 5, 36]
        lines = each.inspect_llvm(each.signatures[0]).splitlines()
        roots.append(sum("call" in line and "sqrt" in line for line in lines))
    assert roots[0] >= 5 > roots[1] > 0
