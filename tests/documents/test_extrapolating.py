import warnings

import pytest

from tests.report.samples import sample


@pytest.mark.parametrize("method", ["energy", "pressure", "bulk_modulus", "band"])
def test_a_volume_well_beyond_the_points_is_remarked_on(method):
    result = sample("plain")
    low, high = result.fit.volume_range
    with warnings.catch_warnings(action="error"):
        getattr(result, method)([low - 0.09 * (high - low), high])
    with pytest.warns(UserWarning, match="extrapolates.*Å³/atom"):
        getattr(result, method)([low, high + 0.11 * (high - low)])


def test_so_is_a_pressure():
    with pytest.warns(UserWarning, match="extrapolates"):
        sample("plain").volume(300)
