"""A Prefect task for each step. Called as `tasks.NAME(...)`, each behaves as `steps.NAME(...)` does."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from marginwatch import steps
from marginwatch.tasks.cluster import shard_mapper
from marginwatch.tasks.sealed import Sealed


def _assess(run: Any) -> Any:
    with shard_mapper(run.config.cluster) as map_shards:
        return steps.assess(run, map_shards=map_shards)


def _as_task(name: str) -> Callable[..., Any]:
    step = getattr(steps, name)
    body = _assess if name == "assess" else step

    @task(
        name=name,
        task_run_name=name,
        description=step.__doc__,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=0,
    )
    def run_step(call: Sealed) -> Sealed:
        arguments, keywords = call.content
        return Sealed(body(*arguments, **keywords))

    @wraps(step)
    def call_task(*arguments: Any, **keywords: Any) -> Any:
        return run_step(Sealed((arguments, keywords))).content

    return call_task


globals().update({name: _as_task(name) for name in steps.__all__})
