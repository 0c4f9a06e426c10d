"""The page and its tabs."""

import gradio as gr

from emgdl.api import catalogue
from emgdl.app.evaluating import evaluate_tab
from emgdl.app.jobs import Jobs
from emgdl.app.live import live_tab
from emgdl.app.one_file import look_tab, predict_tab

STYLE = """
.said { border-left: 4px solid; padding: .4rem .8rem; overflow-wrap: anywhere; }
p.said.error { border-color: #b3261e; background: #b3261e18; color: var(--body-text-color); }
p.said.warning { border-color: #e69f00; background: #e69f0018; }
.prose pre { padding: .7rem; background: var(--background-fill-secondary); }
.prose pre { white-space: pre-wrap; overflow-wrap: anywhere; }
.prose p.decision { font-size: 2.5rem; font-weight: 600; }
.lane { display: grid; grid-template-columns: 11rem 1fr; align-items: center; margin: .3rem 0; }
.lane svg { width: 100%; height: 2.2rem; fill: #0072b2; background: var(--background-fill-secondary); }
.lane polyline { fill: none; stroke: #0072b2; stroke-width: 2; vector-effect: non-scaling-stroke; }
progress, iframe { width: 100%; }
iframe { height: 50rem; border: 1px solid var(--border-color-primary); }
"""


def build_page(jobs: Jobs) -> gr.Blocks:
    def forget(request: gr.Request) -> None:
        jobs.cancel(request.session_hash)

    offered = catalogue()
    with gr.Blocks(title="emgdl", analytics_enabled=False, fill_width=True) as page:
        gr.Markdown("# emgdl\nA research tool and no medical device. Your files stay on this computer.")
        trained = gr.State()
        with gr.Tab("Look"):
            look_tab(jobs)
        with gr.Tab("Evaluate"):
            evaluate_tab(jobs, offered, trained)
        with gr.Tab("Predict"):
            predict_tab(jobs, _models(offered), trained)
        with gr.Tab("Live"):
            live_tab(jobs, _models(offered), trained)
        page.unload(forget)
    return page.queue(default_concurrency_limit=None)


def _models(offered: dict[str, dict[str, str]]) -> list[str]:
    """A menu opens on its first, which must not change when another model is shipped."""
    return sorted(offered["models"], key=lambda name: name != "myo-7")
