"""What a study shows of itself in a notebook."""

from typing import Any

from cosim.brief import Brief, Summary
from cosim.study.document import flat_keys

_LONGEST = 60  # letters of a value


class StudyBrief(Brief):
    def _brief(self: Any) -> Summary:
        keys = flat_keys(self.model_dump(mode="json", by_alias=True, exclude_defaults=True))
        name, about = keys.pop("name", self.name), keys.pop("description", "")
        values = {key: str(value) for key, value in keys.items() if value != {}}
        rows = [[k, v if len(v) <= _LONGEST else f"{v[:_LONGEST]}…"] for k, v in values.items()]
        sentences = [about, "All other keys have their defaults."]
        return Summary(f"Study {name}", sentences, ["Key", "Value"], rows)
