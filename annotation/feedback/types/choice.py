"""One option or several. A clean value is the list of the chosen options' numbers today."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cached_property
from typing import Any

from django.db.models import Q

from accounts.base import exact_json
from accounts.base.errors import Invalid
from accounts.base.text import number_text
from annotation.feedback.models import Criterion
from annotation.feedback.types.base import AnswerType, Asked, Control, Stored
from annotation.feedback.types.combining import Method, Weighed, leaders, majorities
from annotation.feedback.types.options import Option, identified
from annotation.feedback.types.reading import number_named, number_or_text

DIGIT_KEYS = "1234567890"


class Choice(AnswerType):
    fields = ("multiple", "lower_is_better")
    editor = "options"

    @cached_property
    def options(self) -> list[Option]:
        """An edit that is not saved yet shows here too."""
        known = [Option(**each) for each in self.criterion.known_options]
        if [(each.value, each.label) for each in known if each.offered] == [*self.labels.items()]:
            return known
        categories = [{"value": number, "label": label} for number, label in self.labels.items()]
        return identified(known, categories, self.criterion.id)

    @cached_property
    def _by_name(self) -> dict[Any, Option]:
        backwards = self.options[::-1]
        return {
            **{label: option for option in backwards for label in option.former_labels},
            **{option.label: option for option in backwards},
            **{option.value: option for option in backwards if option.offered},
            **{option.id: option for option in backwards},
        }

    def find(self, name: Any) -> Option | None:
        """The option that an id, a number, a label or an earlier label stands for today."""
        is_name = isinstance(name, str | int | float) and not isinstance(name, bool)
        option = self._by_name.get(name) if is_name else None
        return self.find(option.merged_into) if option and option.merged_into else option

    def validate(self, *, private: bool) -> None:
        if len(self.criterion.categories) < (1 if private else 2):
            least = "one category" if private else "two categories"
            raise Invalid(f"A categorical criterion needs at least {least}.", "categories")
        self.check_passing_values(self.labels)

    def identify(self, before: Criterion | None, *, keep_passing: bool = False) -> None:
        criterion = self.criterion
        earlier = Choice(before).options if before and before.type == criterion.type else []
        options = identified(earlier, criterion.categories, criterion.id)
        criterion.known_options = [asdict(option) for option in options]
        if before and keep_passing:
            passed = {o.id for o in earlier if o.offered and o.value in before.passing_values}
            criterion.passing_values = sorted(
                o.value for o in options if o.offered and o.id in passed
            )

    def clean(self, value: Any) -> list[float] | None:
        chosen = set()
        for choice in _listed(value):
            option = self.find(choice)
            if not (option and option.offered) or choice in option.former_labels:
                name, key = (
                    str(option.label if option and option.id == choice else choice)[:80],
                    self.criterion.key,
                )
                offered = ", ".join(self.labels.values())
                raise Invalid(f"“{name}” is not an option of “{key}”: {offered}.", key)
            chosen.add(option.value)
        if len(chosen) > 1 and not self.criterion.multiple:
            raise self.refusal("takes one choice")
        if not chosen and not self.criterion.multiple:
            return None
        return [number for number in self.labels if number in chosen]

    def from_form(self, texts: list[str], shown: Mapping[str, str]) -> list[Any]:
        meant = {number_or_text(posted): name for posted, name in shown.items()}
        names = [meant.get(each, each) for each in map(number_or_text, texts)]
        return [self._value_of(option) if (option := self.find(n)) else n for n in names]

    def from_file(self, value: Any) -> list[Any]:
        is_several = self.criterion.multiple and isinstance(value, str)
        if is_several and number_named(self.labels, value) is value:
            listed = None
            with suppress(ValueError, RecursionError):
                listed = exact_json.loads(value)
            value = listed if isinstance(listed, list) else re.split(r"[,;|]", value)
        return [number_named(self.labels, choice) for choice in _listed(value)]

    def to_draft(self, value: Any) -> list[Any]:
        return [option.id if (option := self.find(each)) else each for each in _listed(value)]

    def from_draft(self, value: Any) -> Any:
        offered = [each for each in _listed(value) if (o := self.find(each)) and o.offered]
        return super().from_draft(offered) if offered or value == [] else None

    def _retired_in(self, value: Any) -> list[Option]:
        found = [self.find(each) for each in _listed(value)]
        return [option for option in self.options if not option.offered and option in found]

    def _kept(self, value: Any, earlier: Any) -> list[Option]:
        return [each for each in self._retired_in(value) if each in self._retired_in(earlier)]

    def revise(self, value: Any, earlier: Any) -> Any:
        if value == earlier or not (kept := self._kept(value, earlier)):
            return super().revise(value, earlier)
        rest = self.clean([each for each in _listed(value) if self.find(each) not in kept]) or []
        if len(rest) + len(kept) > 1 and not self.criterion.multiple:
            raise self.refusal("takes one choice")
        return [*rest, *map(self.name_of, kept)]

    def resume(self, value: Any, earlier: Any) -> Any:
        offered, kept = self.from_draft(value), [each.id for each in self._kept(value, earlier)]
        if not kept or (len(_listed(value)) > 1 and not self.criterion.multiple):
            return offered
        return [*(offered or []), *kept]

    def leftovers(self, earlier: Any) -> list[tuple[str, str]]:
        return [(option.id, option.name) for option in self._retired_in(earlier)]

    def columns(self, value: list[float]) -> dict[str, Any]:
        options = [self._by_name[name] for name in value]
        labels, value = [each.label for each in options], [each.value for each in options]
        single = {} if self.criterion.multiple else {"score": value[0], "value": labels[0]}
        ids = sorted(option.id for option in options)
        return {"value": labels, "choices": value, "option_ids": ids, **single}

    def chosen(self, row: Any) -> list[Option]:
        """In the criterion's order. A score that a script stored may have labels alone."""
        names = [] if row.choices is None else row.option_ids or _listed(row.value)
        ids = {option.id for name in names if (option := self.find(name))}
        return [option for option in self.options if option.id in ids]

    def load(self, row: Any) -> Any:
        if row.choices is None:
            return super().load(row)
        return [self._value_of(option) for option in self.chosen(row)]

    def _value_of(self, option: Option) -> float | str:
        return option.value if option.offered else self.name_of(option)

    def name_of(self, option: Option) -> str:
        return option.label if self.find(option.label) is option else option.id

    def _label_of(self, option: Option) -> str:
        return option.label if self.find(option.label) is option else option.name

    def as_saved(self, row: Any) -> Any:
        by_label = Stored(row.score, row.value, row.choices, "")
        if row.choices is not None and self.chosen(row) != self.chosen(by_label):
            return self.shown(self.load(row))  # Its label has since passed to another option.
        return super().as_saved(row)

    def shown(self, value: Any) -> Any:
        if not isinstance(value, list):
            return super().shown(value)
        labels = [self._label_of(option) if (option := self.find(each)) else each for each in value]
        return labels if self.criterion.multiple or len(labels) != 1 else labels[0]

    def words(self, row: Any) -> list[str]:
        return super().words(row) if row.choices is None else self.vote(row)

    def control(self, sides: Sequence[str]) -> Control:
        labels = [(number_text(value), label) for value, label in self.labels.items()]
        if len(labels) > len(DIGIT_KEYS):
            return "list", [(value, label, "") for value, label in labels]
        return "choice", [(*pair, key) for pair, key in zip(labels, DIGIT_KEYS, strict=False)]

    def meanings(self) -> dict[str, str]:
        return {number_text(option.value): option.id for option in self.options if option.offered}

    def passes(self, value: Any) -> bool | None:
        """The rubric no longer says whether a retired option passes."""
        passing, chosen = self.criterion.passing_values, _listed(value)
        if not passing or not self.labels.keys() >= set(chosen):
            return None
        return all(number in passing for number in chosen)

    def is_as_known(self, value: Any, known: Any) -> bool:
        """The same options must be chosen. In a multiple choice, retired options are ignored."""
        chosen = set(_listed(value))
        return (chosen & self.labels.keys() if self.criterion.multiple else chosen) == set(known)

    def vote(self, row: Any) -> Any:
        return (
            None if row.choices is None else [self._label_of(option) for option in self.chosen(row)]
        )

    def combine(self, votes: Weighed, method: str) -> list[str]:
        if method == Method.CONSENSUS:
            return sorted(set.intersection(*(set(labels) for labels, _ in votes)))
        if self.criterion.multiple:
            return sorted(majorities(votes))
        return sorted(leaders([(label, weight) for labels, weight in votes for label in labels]))

    def asked_of_judge(self) -> Asked:
        meanings = {option.label: option.id for option in self.options if option.offered}
        one, names = {"type": "string", "enum": [*meanings]}, exact_json.dumps([*meanings])
        if self.criterion.multiple:
            words = f"a list, maybe empty, of all that apply among {names}"
            return Asked({"type": "array", "items": one}, words, meanings)
        return Asked(one, f"exactly one of {names}", meanings)

    def from_judge(self, said: Any, meanings: Mapping[str, Any]) -> Any:
        # Never by number: a judge is shown no numbers, so its 1 could mean anything.
        return self.clean([self.meant_by_judge(each, meanings) for each in _listed(said)])

    def from_scale(self, numbers: Sequence[float]) -> Any:
        return self.clean(list(numbers))

    def filter_choices(self) -> list[tuple[str, str]]:
        return [(self.name_of(each), each.name) for each in self.options if not each.merged_into]

    def matching(self, answer: str) -> Q | None:
        if not (wanted := self.find(answer) or self.numbered.get(answer)):
            return None
        ids = [("option_ids__contains", f'"{part.id}"') for part in self.parts_of(wanted)]
        return Q(*ids, _connector=Q.OR)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
