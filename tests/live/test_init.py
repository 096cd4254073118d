from support import trajcov, trajcov_json

from trajcov_stream.config import Config, load_config


def test_init_makes_the_folder_and_answers_in_json(tmp_path):
    path = tmp_path / "new" / "lab.toml"
    assert trajcov_json("init", path) == {"file": str(path)}
    assert load_config(path).model_dump() == Config().model_dump()
    refused = trajcov("init", "-", "--json")
    assert (refused.returncode, refused.stdout) == (2, "")
