"""Where an import goes. Nothing is made until the first record is stored in it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from accounts.base.errors import Conflict, Invalid, NotFound
from accounts.base.text import clean_name, counted, did
from accounts.models import Member, Workspace
from annotation.intake.importing.options import ImportOptions
from annotation.jobs.models import Outcome
from annotation.queues.lifecycle import ensure_queue
from annotation.queues.models import Origin, Queue, QueueKind, Round, RubricEntry
from annotation.queues.rounds import ensure_round, find_round
from annotation.queues.work.adding import add_items
from annotation.traces.models import Project
from annotation.traces.projects import project_named, update_project
from annotation.traces.targets import Target
from datasets_app.datasets import ensure_dataset, find_dataset
from datasets_app.models import Dataset


@dataclass
class Destination:
    workspace: Workspace
    member: Member | None
    options: ImportOptions
    projects: dict[str, Project] = field(default_factory=dict)
    queued: int = 0
    already_queued: int = 0
    # For a queue that has to be made, in place of the starter rubric.
    rubric: list[RubricEntry] | None = None
    # Off for gold, which a rule would hand out as ordinary work.
    feeds_rules: bool = True
    _rounds: dict[str, Round] = field(default_factory=dict, init=False)

    def check(self, *, kind_is_known: bool = True) -> None:
        """Refuses now whatever would otherwise stop the import halfway.

        Pass `kind_is_known=False` before the file is read, since it may yet turn out to hold pairs.
        """
        options = self.options
        for name in ("project", "queue", "round", "dataset"):
            if getattr(options, name):
                clean_name(getattr(options, name), name)
        if options.round and not options.queue:
            raise Invalid("A round belongs to a queue, so name the queue too.", "queue")
        if options.dataset and options.fields.pair:
            raise Invalid(
                "A file of pairs cannot go to a dataset. Import each answer’s field on its own.",
                "dataset",
            )
        if kind_is_known and (queue := self.queue_to_be).kind != self._queue_kind:
            holds = (
                "pairs, so name two answers to compare"
                if queue.is_pairwise
                else "single items, not pairs"
            )
            raise Invalid(f"The queue “{queue.name}” holds {holds}.", "queue")
        if options.dataset and not options.makes_examples:
            self._check_experiment()

    def _check_experiment(self) -> None:
        dataset = find_dataset(self.workspace, self.options.dataset)
        if dataset is None:
            raise NotFound(
                f"There is no dataset named “{self.options.dataset}” for this file to answer. "
                "Import its examples first, naming the dataset and no project or queue.",
                "dataset",
            )
        projects = Project.objects.filter(
            workspace=self.workspace, name=self.options.project.strip()
        )
        if other := projects.exclude(dataset=None).exclude(dataset=dataset).first():
            raise Conflict(
                f"“{other}” is already an experiment on the dataset “{other.dataset}”.", "project"
            )

    def need_queue(self) -> None:
        """Reviews exist only in a queue. If no queue was named, use one named after the project."""
        if not self.options.queue:
            self.options = replace(self.options, queue=self.options.project)
            self.check()

    @property
    def queue_to_be(self) -> Queue:
        """The queue that the file goes to, or an unsaved one of its kind."""
        name = self.options.queue
        known = Queue.objects.named(self.workspace, name) if name else None
        return known or Queue(workspace=self.workspace, name=name, kind=self._queue_kind)

    def did(self, done: str, would: str) -> str:
        return did(done, would, self.options.dry_run)

    @cached_property
    def existing_round(self) -> Round | None:
        """The round that the file goes to, if it is there before the import."""
        options = self.options
        queue = Queue.objects.named(self.workspace, options.queue) if options.queue else None
        if queue and options.round:
            return find_round(queue, options.round)
        return queue.rounds.filter(is_default=True).first() if queue else None

    @cached_property
    def dataset(self) -> Dataset:
        if self.options.dry_run:
            name = self.options.dataset
            return find_dataset(self.workspace, name) or Dataset(
                workspace=self.workspace, name=name
            )
        return ensure_dataset(workspace=self.workspace, name=self.options.dataset)

    @property
    def answered_dataset(self) -> Dataset | None:
        return self.dataset if self.options.dataset and not self.options.makes_examples else None

    def project(self, name: str = "") -> Project:
        name = name or self.options.project
        if name not in self.projects and self.options.dry_run:
            known = Project.objects.filter(workspace=self.workspace, name=clean_name(name))
            self.projects[name] = known.first() or Project(workspace=self.workspace, name=name)
        elif name not in self.projects:
            project = self.projects[name] = project_named(workspace=self.workspace, name=name)
            if self.answered_dataset and project.dataset_id is None:
                update_project(project=project, dataset=self.answered_dataset)
        return self.projects[name]

    def add_to_queue(
        self,
        targets: Sequence[Target],
        rounds: Mapping[Target, Sequence[str]] | None = None,
        are_new: bool = False,
    ) -> None:
        """Add the targets to the import's queue. `rounds` has the rounds that the file names.

        Pass `are_new` if the traces were stored in this transaction. Nothing can have deleted them
        then, so they are not looked up.
        """
        if not self.options.queue or self.options.dry_run:
            return
        by_round: dict[Round, dict[Target, None]] = defaultdict(dict)
        if rounds:
            for target in targets:
                for name in rounds.get(target) or [""]:
                    by_round[self.round_for(name)][target] = None
        elif targets:
            by_round[self.round_for("")] = dict.fromkeys(targets)
        for round, its_targets in by_round.items():
            result = add_items(
                queue=self.queue,
                round=round,
                targets=its_targets,
                origin=Origin.FILE,
                actor=self.member,
                known_present=are_new,
                only_present=not are_new,
            )
            self.queued += result.added
            self.already_queued += result.duplicates

    def round_for(self, name: str) -> Round:
        """The round that the import names, else the one that the file does, else the default."""
        name = self.options.round or name
        if name not in self._rounds:
            self._rounds[name] = ensure_round(queue=self.queue, name_or_id=name, actor=self.member)
        return self._rounds[name]

    def describe_projects(self) -> str:
        names = sorted(f"“{project}”" for project in self.projects.values())
        if len(names) > 6:
            return counted(len(names), "project")
        kind = "experiment" if self.answered_dataset else "project"
        return f"the {kind}{'s' if len(names) > 1 else ''} {', '.join(names)}"

    def tell(self, outcome: Outcome) -> None:
        if len(self.projects) == 1:
            outcome.project_ref = next(iter(self.projects.values())).public_id
        if self.options.dataset:
            outcome.dataset_ref = self.dataset.public_id
        if not self.queued and not self.already_queued:
            return
        queue, round = self.queue, self.round_for("") if self.options.round else None
        outcome.queue_ref = queue.public_id
        outcome.round_id = str(round.id) if round else ""
        place = f"the queue “{queue}”" + (f", round “{round}”" if round else "")
        if self.queued:
            outcome.is_news = True
            rest = (
                f" It already had the other {self.already_queued:,}." if self.already_queued else ""
            )
            outcome.summary.append(f"Added {counted(self.queued, 'item')} to {place}.{rest}")
        else:
            outcome.summary.append(f"Added nothing to {place}: all were added before.")

    @property
    def _queue_kind(self) -> QueueKind:
        return QueueKind.PAIRWISE if self.options.fields.pair else QueueKind.SINGLE

    @cached_property
    def queue(self) -> Queue:
        return ensure_queue(
            workspace=self.workspace,
            actor=self.member,
            name=self.options.queue,
            kind=self._queue_kind,
            rubric=self.rubric,
            project=None if self.options.fields.pair else self.project(),
        )
