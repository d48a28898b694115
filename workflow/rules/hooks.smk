# What happens before a run's first job and after its last.

from warpkrige.errors import WarpkrigeError
from warpkrige.plan.closing import closing_words
from warpkrige.plan.interpreter import quote_interpreter
from warpkrige.plan.locks import clear_stale_locks
from warpkrige.stages.preflight import check_before

quote_interpreter()

if workflow.is_main_process:
    clear_stale_locks()


onstart:
    try:
        check_before(workflow.dag.needrun_jobs(), CONFIG)
    except WarpkrigeError as error:
        raise SystemExit(str(error))


onsuccess:
    from warpkrige.stages.write_index import write_index

    write_index("results/index.html")
    print(closing_words(CONFIG))
