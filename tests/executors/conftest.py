import pytest

import hyperwoa


@pytest.fixture(params=["local", "ray"])
def run(request, tmp_path):
    where = {"executor": "local", "workers": 2}
    if request.param == "ray":
        where = {"address": request.getfixturevalue("cluster").address}
    return lambda study, out=tmp_path, **options: hyperwoa.run(study, out, progress=False, **where | options)
