"""The algorithms. Each writes its layers, runs one command, and adds the result to the project."""

from __future__ import annotations

import json
import math
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterString,
    QgsProject,
)
from qgis.PyQt.QtCore import QThread

from . import command, results
from .installation import find_command, working_folder
from .log import Log
from .parameters import ADVANCED, BUDGET, DAYS, DESIGN_DAYS, INPUTS, MODE, POPULATION, Field, Request, command_flags

_HELP = """
<b>City</b> is a preset (helsinki, shenzhen), a place to look up, or any name if you give a study area or an extract. \
The demo, helsinki, needs no network.
<b>Layers</b> may be in any CRS, and their unsaved edits count. Without layers, orders are generated, and hubs and \
stations are placed for you. Your zones add to those from the map.
<b>To move a station</b>, drag it in the Sites layer of a plan, and choose that layer for the candidate stations.
<b>An empty field</b> takes its value from the settings file, the preset or the defaults, whose costs and times are \
assumed.
A temporary output folder is deleted when QGIS closes. The result is only a plan, and gives no permission to fly."""
_FIGURES = {
    "EXPECTED_COST": ("Expected cost, with the assumed delays", "expected_total"),
    "EXPECTED_ON_TIME": ("Share of orders on time, with the assumed delays", "simulated_on_time_share"),
    "COST": ("Cost if nothing is delayed", "total"),
    "ON_TIME": ("Share of orders on time if nothing is delayed", "on_time_share"),
}
"""Outputs of a plan, each with its label and its key among the summary's results."""
_PAGES = {"REPORT": ("Report of the plan", "report.html"), "ANNEX": ("Ground risk annex", "ground_risk.html")}


class CommandAlgorithm(QgsProcessingAlgorithm):
    """What the algorithms share. QGIS makes an instance for each run."""

    arguments: tuple[str, ...]
    """The command's name, and the flags that it always gets."""
    longest_stage: str
    fields: tuple[Field, ...]

    def outputs(self) -> dict[str, Any]:
        """Return the algorithm's outputs, from `folder` and its `summary`."""
        raise NotImplementedError

    def add_to(self, project: QgsProject) -> None:
        raise NotImplementedError

    def page(self, name: str) -> str | None:
        """Return the path of a page, unless the run did not write it."""
        return str(self.folder / name) if name in self.summary["files"] else None

    def createInstance(self) -> CommandAlgorithm:
        return type(self)()

    def shortHelpString(self) -> str:
        return self.shortDescription() + _HELP

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        self.addParameter(QgsProcessingParameterString("CITY", "City", "helsinki"))
        for field in self.fields:
            parameter = field.parameter()
            if field.advanced:
                parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
            self.addParameter(parameter)
        self.addParameter(QgsProcessingParameterBoolean("LOAD", "Add the result to the project", True))
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", "Output folder"))

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Read the project and its layers, which belong to the main thread."""
        self.folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        self.loads = self.parameterAsBoolean(parameters, "LOAD", context)
        self.summary: dict[str, Any] = {}
        program = find_command()
        if context.project():
            results.require_not_open(self.folder, context.project())
        try:
            self.working_folder = working_folder()
            flags = command_flags(self.fields, Request(parameters, context, feedback, self.folder))
        except OSError as error:
            raise QgsProcessingException(
                f"{error.filename} cannot be used ({error.strerror}). Choose another file or folder."
            ) from None
        city = self.parameterAsString(parameters, "CITY", context).strip()
        self.command_line = [program, "--json-progress", *self.arguments, *flags, f"--out={self.folder}", "--", city]
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        log, line = Log(feedback, self.longest_stage), self.command_line
        feedback.pushCommandInfo(subprocess.list2cmdline(line) if sys.platform == "win32" else shlex.join(line))
        try:
            code = command.run(line, self.working_folder, log.show, log.read, feedback.isCanceled)
        except OSError as error:
            raise QgsProcessingException(
                f"{line[0]} cannot be started ({error.strerror}). Install gis-delivery and this plugin again."
            ) from None
        if code is None:
            raise QgsProcessingException("The run was cancelled.")
        message = "\n".join(log.other_lines).strip()
        if code:
            raise QgsProcessingException(message or f"gis-delivery stopped with the exit code {code}.")
        if message:
            feedback.pushWarning(message)
        self.summary = json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))
        feedback.setProgress(100)
        return {"OUTPUT": str(self.folder), **self.outputs()}

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        project = context.project()
        # In a model, older releases call this from a thread that must not change the project.
        if self.loads and self.summary and project and project.thread() == QThread.currentThread():
            self.add_to(project)
        return {}


class PlanDeliveries(CommandAlgorithm):
    arguments = ("build", "--set=output.qgis=true")
    longest_stage = "solve"
    fields = (*INPUTS, POPULATION, MODE, *ADVANCED)

    def name(self) -> str:
        return "plan"

    def displayName(self) -> str:
        return "Plan deliveries"

    def shortDescription(self) -> str:
        return "Chooses stations, and plans the routes of drones and riders for one shift."

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        super().initAlgorithm(config)
        for name, (label, _) in _FIGURES.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))
        self.addOutput(QgsProcessingOutputNumber("GROUND_RISK_CLASS", "Intrinsic ground risk class"))
        for name, (label, _) in _PAGES.items():
            self.addOutput(QgsProcessingOutputHtml(name, label))

    def outputs(self) -> dict[str, Any]:
        return {
            **{name: self.summary["results"][key] for name, (_, key) in _FIGURES.items()},
            "GROUND_RISK_CLASS": self.summary["ground_risk"]["intrinsic_class"],
            **{name: self.page(page) for name, (_, page) in _PAGES.items()},
        }

    def add_to(self, project: QgsProject) -> None:
        cost, share = (self.summary["results"][key] for key in ("expected_total", "simulated_on_time_share"))
        # Rounded down, so that a plan with some late orders does not read as 100%.
        on_time = f"{math.floor(1000 * share) / 10:g}% on time with assumed delays"
        results.add_plan(self.folder, f"{self.summary['city']}: expected cost {cost:,.0f}, {on_time}", project)


class CompareWithRiders(CommandAlgorithm):
    arguments = ("compare",)
    longest_stage = "runs"
    fields = (*INPUTS, DAYS, *ADVANCED)

    def name(self) -> str:
        return "compare"

    def displayName(self) -> str:
        return "Compare with riders only"

    def shortDescription(self) -> str:
        return "Plans the same orders with riders only and with drones, and says whether drones lower the cost."

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputString("ANSWER", "Answer"))
        self.addOutput(QgsProcessingOutputNumber("EXPECTED_SAVING", "Mean saving a day, with the assumed delays"))
        self.addOutput(QgsProcessingOutputNumber("SAVING", "Mean saving a day if nothing is delayed"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Business case"))

    def outputs(self) -> dict[str, Any]:
        return {
            "ANSWER": " ".join(self.summary["answer"]),
            "EXPECTED_SAVING": self.summary["results"]["expected_saving"]["mean"],
            "SAVING": self.summary["results"]["saving"]["mean"],
            "REPORT": self.page("report.html"),
        }

    def add_to(self, project: QgsProject) -> None:
        title = f"{self.summary['results']['city']}: compared with riders only"
        results.add_table(self.folder / "comparison.csv", title, project)


class DesignNetwork(CommandAlgorithm):
    arguments = ("design",)
    longest_stage = "runs"
    fields = (*INPUTS, DESIGN_DAYS, BUDGET, *ADVANCED)

    def name(self) -> str:
        return "design"

    def displayName(self) -> str:
        return "Design a network"

    def shortDescription(self) -> str:
        return "Chooses the stations and the number of drones for many days, and says whether they pay."

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputString("ANSWER", "Answer"))
        self.addOutput(QgsProcessingOutputNumber("DRONES", "Drones to buy"))
        self.addOutput(QgsProcessingOutputNumber("EXPECTED_SAVING", "Mean saving a day, with the assumed delays"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Business case"))

    def outputs(self) -> dict[str, Any]:
        return {
            "ANSWER": " ".join(self.summary["answer"]),
            "DRONES": self.summary["results"]["drones"],
            "EXPECTED_SAVING": self.summary["results"]["expected_saving"]["mean"],
            "REPORT": self.page("report.html"),
        }

    def add_to(self, project: QgsProject) -> None:
        found = self.summary["results"]
        title = f"{found['city']}: design with {len(found['stations'])} stations and {found['drones']} drones"
        results.add_design(self.folder, title, project)
