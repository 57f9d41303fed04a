"""What a results folder records of its study, and whether another may continue there."""

from dataclasses import asdict
from typing import Any, NamedTuple

import pyarrow.compute as pc

from hyperwoa.errors import at_key
from hyperwoa.store.parts import IS_TROUBLE, PartWriter, find_damage, holds_a_value, set_aside
from hyperwoa.store.retired import is_current, read_retired, write_retired
from hyperwoa.store.sources import keep_a_copy, labels, read_history
from hyperwoa.store.tables import Table
from hyperwoa.store.writer import CODE_FILE, Writer
from hyperwoa.studies.identity import as_json, compare, has_the_stored_runs
from hyperwoa.studies.known_runs import read_known_runs
from hyperwoa.studies.plan import Plan
from hyperwoa.studies.search import Search
from hyperwoa.studies.search_record import Inheritance, resume_search
from hyperwoa.usercode.shipping import dumps

_MAX_CODE_BYTES = 50 * 2**20  # a larger pickle holds data, and `replay` then needs the study file


class Resumed(NamedTuple):
    plan: Plan  # under the names that the folder knows
    parts: PartWriter
    search: Inheritance | None


def resume(writer: Writer, plan: Plan, retry_failed: bool) -> Resumed:
    """Check that the folder is new or this study's, and record the study in it."""
    folder, is_damaged = writer.folder, bool(find_damage(writer.folder))
    stored = writer.read_stored(recover=lambda: _record(plan, {}) if has_the_stored_runs(plan, folder) else None)
    plan, differences = compare(plan, stored, retry_failed, folder) if stored else (plan, [])
    # A folder in which nothing ever worked has nothing to mix with, so a mended objective may reuse it.
    starts_afresh = bool(differences) and not is_damaged and not holds_a_value(folder, counting_stopped=True)
    writer.require_same([] if starts_afresh else differences)
    stored = None if starts_afresh else stored
    search, history, notices = None, list[Table](), list[str]()
    if isinstance(plan, Search):
        with at_key("tune.history"):
            history, notices = read_history(plan.tune.history, plan.folder, folder, plan.target.goals.first)
            known = read_known_runs(plan, history, retry_failed)
        # Before failures are removed, so that those which a search inherits are run again.
        search = resume_search(folder, stored, plan, known, retry_failed)
        search = search._replace(cautions=[*search.cautions, *known.cautions])
        notices += [*search.record.latest_change, *known.notices]
    with writer.setting_up():
        if starts_afresh:  # first, or a kill would leave the old study's rows under the new one's name
            PartWriter(folder).remove(pc.field("status") != "ok")
            write_retired(folder, [])
        if search and search.has_new_space:  # likewise, or it would leave a winner that may lie outside the space
            for name in ("best.json", "search.json", "trials.parquet"):
                folder.delete(name)
        keep_a_copy(folder, history)
        record = _record(plan, stored or {})
        if search:
            record |= {"search": asdict(search.record), "notices": [*record["notices"], *notices, *search.cautions]}
        writer.record(**record)
        writer.notices += notices
        writer.notices += set_aside(folder)
        parts = PartWriter(folder)
        if retry_failed:
            parts.remove(IS_TROUBLE & is_current(read_retired(folder)))
        if plan.target.runs_user_code and len(code := dumps(plan.target)) <= _MAX_CODE_BYTES:
            folder.write(CODE_FILE, code)
    return Resumed(plan, parts, search)


def _record(plan: Plan, earlier: dict[str, Any]) -> dict[str, Any]:
    """It remembers the problems and optimisers that the study once had, since their rows are kept."""
    spec = plan.spec
    if spec.tune and spec.tune.history is not None:
        spec = spec.model_copy(update={"tune": spec.tune.model_copy(update={"history": labels(spec.tune.history)})})
    return {
        "study": as_json(spec),
        "identity": earlier.get("identity", {}) | as_json(plan.identity()),
        "code": earlier.get("code", {}) | {key: code.record() for key, code in plan.scenario.codes.items()},
        "problem_kinds": earlier.get("problem_kinds", {}) | plan.scenario.kinds,
        **{
            key: earlier.get(key, {}) | entries
            for key, entries in as_json(plan.scenario.for_readers(plan.defaults)).items()
        },
        "planned_runs": plan.total,
        "notices": plan.scenario.notices,
    }
