"""Importing gold: a file of items with their known answers, or one that names a queue's items."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from django.db import transaction

from accounts.access import refuse_guest
from accounts.base.bulk import batched
from accounts.base.errors import Forbidden, Invalid
from accounts.base.text import clean_name, counted, did
from accounts.models import Member
from annotation.files.source import Source, bad_line
from annotation.intake.importing.gold.matching import Faults, Finder
from annotation.intake.importing.gold.new_items import NewItems
from annotation.intake.importing.gold.reading import GoldFile, GoldOptions, GoldRow
from annotation.intake.importing.progress import STORING, batched_by_size
from annotation.jobs.models import Outcome, Progress, no_progress
from annotation.queues import hiding
from annotation.queues.activity import log_activity
from annotation.queues.locks import managing
from annotation.queues.models import Activity, Gold, Item, ItemStatus, Queue
from annotation.queues.rubric.entries import Rubric, rubric_of
from annotation.queues.work.gold import Known, check_details, clean_known, store_gold
from annotation.queues.work.grading import known_answers

__all__ = ["GoldOptions", "import_gold"]


def import_gold(
    *,
    queue: Queue,
    member: Member | None,
    source: Source,
    options: GoldOptions,
    progress: Progress = no_progress,
) -> Outcome:
    """Every row is checked before any is stored. Running it again changes nothing."""
    hiding.refuse_if_answers_kept(queue, member and refuse_guest(member))
    check_details(None, options.use or None)
    if options.round:
        clean_name(options.round, "round")
    faults, counts = Faults(), Counter[str]()
    with GoldFile(queue, source, options, progress) as file:
        finder = Finder(queue, file, options.round)
        rows = finder.rows(faults)
        known = [row for row in rows if row.item_id]
        for batch in batched(known):
            counts += _store(queue, member, batch, faults)
        faults.refuse()
        new = {row.number: row for row in rows if not row.item_id}
        items = NewItems(queue, member, file, options.round)
        if options.dry_run:
            counts["added"] += len(new)
        else:
            counts = Counter()
            for done in _stored(queue, member, known, new, items):
                counts += done
                progress(STORING, counts["added"] + counts["changed"] + counts["same"], len(rows))
        notices = [*source.notices, *finder.notices()]
        if new:
            for_checks = any(row.use != Gold.Use.PRACTICE for row in new.values())
            notices += items.notices(for_checks=for_checks)
    outcome = Outcome([file.sentence], notices, queue_ref=queue.public_id)
    _tell(outcome, queue, counts, len(new), options.dry_run)
    return outcome


def _stored(
    queue: Queue,
    member: Member | None,
    known: list[GoldRow],
    new: dict[int, GoldRow],
    items: NewItems,
) -> Iterator[Counter[str]]:
    for batch in batched(known):
        yield _store(queue, member, batch)
    file = items.file
    wanted = ((new[at], row) for at, row, _ in (file.rows() if new else ()) if at in new)
    for some in batched_by_size(wanted, lambda each: each[1].size):
        # One commit, so that nobody is ever served a new item as ordinary work.
        with transaction.atomic():
            ids = items.add([file.sides_of(row) for _, row in some])
            rows = [replace(each, item_id=id_) for (each, _), id_ in zip(some, ids, strict=True)]
            done = _store(queue, member, rows)
        del done["completed"]
        yield done


def _store(
    queue: Queue, member: Member | None, rows: Sequence[GoldRow], faults: Faults | None = None
) -> Counter[str]:
    """Store the rows' known answers.

    With `faults`, store nothing and collect the refusals there.
    """
    with managing(queue, member) as fresh:
        rubric, ids = rubric_of(fresh), [row.item_id for row in rows]
        items = Item.objects.in_bulk(ids)
        golds = {gold.item_id: gold for gold in Gold.objects.filter(item__in=ids)}
        kept = hiding.gold_kept_from(fresh, member).filter(item__in=ids)
        kept_ids, wanted = set(kept.values_list("item", flat=True)), []
        for row in rows:
            if (item := items[row.item_id]).status == ItemStatus.DELETED:
                continue
            try:
                if item.id in kept_ids:
                    raise Forbidden(hiding.GOLD_KEPT)
                wanted.append(_known(fresh, rubric, row, item, golds.get(item.id)))
            except (Forbidden, Invalid) as refusal:
                if faults is None:
                    raise bad_line(row.line, refusal.message) from refusal
                faults.add(bad_line(row.line, refusal.message))
        counts = store_gold(fresh, rubric, wanted, member, dry_run=faults is not None)
        if faults is None and (count := counts["added"] + counts["changed"]):
            summary = f"imported the known answers of {counted(count, 'gold item')}"
            log_activity(fresh, member, Activity.Action.GOLD, summary)
        counts["deleted"] = len(rows) - len(wanted)
        return counts


def _known(queue: Queue, rubric: Rubric, row: GoldRow, item: Item, gold: Gold | None) -> Known:
    """A criterion for which the file has no column keeps the answer that it had."""
    answers = (known_answers(gold, rubric) if gold else {}) | row.answers
    return Known(item, clean_known(queue, item, rubric, answers), row.explanation, row.use)


def _tell(outcome: Outcome, queue: Queue, counts: Counter[str], new: int, dry_run: bool) -> None:
    added, changed, same = counts["added"], counts["changed"], counts["same"]
    outcome.counts = {name: counts[name] for name in ("added", "changed", "same", "completed")}
    outcome.is_news = bool(added or changed)
    if added:
        of_them = f", {new:,} of them new to it" if new else ""
        made = f"{did('Made', 'make', dry_run)} {counted(added, 'item')} gold"
        outcome.summary.append(f"{made} in the queue “{queue}”{of_them}.")
    if same:
        already = f"{counted(same, 'item')} {'was' if same == 1 else 'were'} already gold"
        start = "" if outcome.is_news else "Nothing new: "
        outcome.summary.append(f"{start}{already}, with these answers.")
    if changed:
        outcome.warnings.append(
            f"{did('Replaced', 'replace', dry_run)} the answers, explanation or use of "
            f"{counted(changed, 'gold item')} with the file’s."
        )
    if counts["completed"]:
        unfinished = counted(counts["completed"], "unfinished item")
        outcome.warnings.append(
            f"{did('Completed', 'complete', dry_run)} {unfinished}: gold takes no ordinary reviews."
        )
    if counts["deleted"]:
        rows = counted(counts["deleted"], "row")
        outcome.warnings.append(
            f"{did('Left', 'leave', dry_run)} out {rows} whose item is deleted."
        )
