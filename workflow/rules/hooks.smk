# What happens before a run's first job and after its last.

import atexit
from pathlib import Path

from warpkrige.core.errors import WarpkrigeError
from warpkrige.pipeline.plan.closing import closing_words
from warpkrige.pipeline.plan.interpreter import end_imports, lend_library, quote_interpreter
from warpkrige.pipeline.plan.locks import clear_stale_locks
from warpkrige.pipeline.last_steps import finish_run
from warpkrige.pipeline.checks.preflight import check_before
from warpkrige.pipeline.report.write_index import write_index

quote_interpreter()
lend_library()

if workflow.is_main_process:
    clear_stale_locks()
    # Snakemake skips `onsuccess` when it has nothing to do.
    atexit.register(finish_run, workflow, CONFIG, Path.cwd())


onstart:
    end_imports()
    try:
        check_before(workflow.dag.needrun_jobs(), CONFIG, local=workflow.local_exec)
    except WarpkrigeError as error:
        raise SystemExit(str(error))


onsuccess:
    write_index("results/index.html", CONFIG)
    print(closing_words(CONFIG))
