// What the page is looking at, and what happens when the user does something. The edits themselves are the server's.

const CELLS = 10; // the number of the tree's root; the clean-up's rows have smaller ones
const page = {
  study: null,
  answer: null, // the latest view of the chosen sample
  view: { sample: null, focus: CELLS, within: false, x: null, y: null },
  figures: new Map(), // by sample
  turn: 0, // counts the views that were asked for, so that a late answer to an earlier one is passed over
  isDrawing: false,
  drawn: null, // a closed polygon that awaits its name
};

const tell = (faults = [], lines = []) => drawMessages(page.study, faults, lines);
const isGrid = () => byId("grid").checked;

// The page says that it is busy for as long as any such work is under way.
let nBusy = 0;

async function busyWith(work) {
  document.body.ariaBusy = String(++nBusy > 0);
  try {
    await work();
  } finally {
    document.body.ariaBusy = String(--nBusy > 0);
  }
}

// Actions go one at a time and in order. Of a drag's moves, only the latest that is waiting is sent.
const queue = [];
let isSending = false;

async function act(action, isLast = true) {
  const entry = { action: { ...page.view, alone: Boolean(byId("alone").value), ...action }, isLast };
  if (action.gesture && queue.at(-1)?.action.gesture === action.gesture) queue.pop();
  queue.push(entry);
  if (isSending) return;
  isSending = true;
  await busyWith(async () => {
    while (queue.length) await send(queue.shift());
  });
  isSending = false;
}

async function send({ action, isLast }) {
  let hasWorked = true;
  try {
    const { lines, study } = await ask("act", action);
    page.study = study;
    tell([], lines.map(sentence));
  } catch (error) {
    hasWorked = false;
    tell([sentence(error.message)]);
  }
  if (hasWorked && action.do === "polygon" && action.name) stopDrawing();
  if (hasWorked && action.do === "apply") busyWith(followApply);
  const next = hasWorked && action.do === "accept" && itemAfter(action.focus);
  if (next) await chooseItem(next);
  else await refresh(isLast && !queue.length ? null : action.sample);
}

function itemAfter(population) {
  const { agenda } = page.study;
  const at = agenda.findIndex((item) => item.populations.includes(population));
  return [...agenda.slice(at), ...agenda].find((item) => !item.is_accepted);
}

async function followApply() {
  while (page.study.applying?.is_running) {
    drawStanding(page.study);
    await new Promise((wake) => setTimeout(wake, 300));
    try {
      page.study = await ask("study");
    } catch (error) {
      return tell([error.message]);
    }
  }
  const { has_failed: hasFailed, lines } = page.study.applying;
  if (hasFailed) tell(lines.length ? lines : ["Apply was stopped before it had finished. Apply again to finish it."]);
  else tell([], ["The study's tables and reports now follow the edits.", ...lines]);
  await refresh();
}

// In the middle of a drag, `only` is the one sample of the grid that is drawn again.
async function refresh(only = null) {
  const turn = ++page.turn;
  drawStanding(page.study);
  drawEdits(page.study, act);
  layOutFigures();
  try {
    const answer = await ask("view", page.view);
    if (turn !== page.turn) return;
    page.answer = answer;
    Object.assign(page.view, answer.plot.view);
    drawView();
    if (!isGrid()) page.figures.get(page.view.sample).show(answer.plot);
  } catch (error) {
    if (turn !== page.turn) return;
    drawAgenda(page.study, page.view.focus, chooseItem);
    page.figures.get(page.view.sample).fail(page.view.sample, error.message);
    return;
  }
  if (!isGrid()) return;
  // The other samples take a while if they must be read, and the user need not wait for them to go on.
  const filling = busyWith(() => fillGrid(only ? [only] : page.study.samples, turn));
  if (only) await filling;
}

async function fillGrid(samples, turn) {
  for (const sample of samples) {
    const answer = await ask("view", { ...page.view, sample, like: page.view.sample }).catch((error) => error);
    if (turn !== page.turn) return;
    if (answer instanceof Error) page.figures.get(sample).fail(sample, answer.message);
    else page.figures.get(sample).show(answer.plot);
  }
}

const figureEvents = {
  isDrawing: () => page.isDrawing && !page.drawn,
  chosen: (sample) => {
    byId("grid").checked = false;
    look({ sample });
  },
  // A boundary labels the sample again, which is too slow to follow the pointer.
  dragged: (plot, action, isLast) => (isLast || plot.view.focus >= CELLS) && act({ ...plot.view, sample: plot.sample, ...action }, isLast),
  drawn: (plot, places) => {
    page.drawn = { ...plot.view, sample: plot.sample, places };
    byId("naming").hidden = false;
    setTimeout(() => byId("polygon-name").select()); // after the click, which would take the focus back
    drawHint();
  },
};

function layOutFigures() {
  const samples = isGrid() ? page.study.samples : [page.view.sample];
  const plots = byId("plots");
  if (plots.classList.contains("grid") !== isGrid() || !samples.every((sample) => page.figures.has(sample))) {
    page.figures = new Map(samples.map((sample) => [sample, new PlotFigure(figureEvents, isGrid())]));
    plots.classList.toggle("grid", isGrid());
    fill(plots, [...page.figures.values()].map((figure) => figure.node));
  }
  for (const [sample, figure] of page.figures) figure.node.classList.toggle("current", sample === page.view.sample);
  byId("sample").value = page.view.sample;
}

function drawView() {
  const { answer, study, view } = page;
  const titleOf = (population) => answer.tree.find((row) => row.population === population).title;
  const channels = answer.channels.map((label) => [label, label]);
  withOptions(byId("x"), channels, view.x);
  withOptions(byId("y"), [["", "histogram"], ...channels], view.y ?? "");
  const parents = view.focus > CELLS ? [["", view.within ? "its parent" : titleOf(answer.plot.shown)]] : [];
  withOptions(byId("within"), [...parents, ["1", titleOf(view.focus)]], view.within || !parents.length ? "1" : "");
  byId("swap").disabled = !view.y;
  byId("draw").disabled = !view.y || view.focus < CELLS;
  drawAgenda(study, view.focus, chooseItem);
  drawTree(answer.tree, view.focus, choose);
  drawChosen(study, answer, act, choose);
  drawHint();
}

function drawHint() {
  const { plot } = page.answer;
  const isCleanup = plot.view.focus < CELLS;
  const hints = [
    plot.has_grey && (isCleanup ? "Grey events are dropped." : "The chosen population is in colour, and the rest are grey."),
    plot.has_grey && !isCleanup && page.answer.chosen.clusters.length > 0 &&
      "It is made of clusters, which go by all the markers. To correct it, give a cluster another cell type.",
    plot.handles.some((handle) => handle.cuts) && "Drag a line to move it.",
    isCleanup && plot.handles.length > 0 && "It then takes the place of the shaded regions.",
    plot.handles.some((handle) => !handle.cuts) && "A dashed line cuts no population here, and decides only the percentages positive.",
    plot.aligned.length > 0 && `This sample is shown as it was aligned on ${plot.aligned.join(" and ")}.`,
  ];
  const drawing = page.drawn ? "Name the population." : `Click each corner of a population within ${plot.title}, and then the first again. Esc cancels.`;
  byId("hint").textContent = page.isDrawing ? drawing : present(hints).join(" ");
}

function look(changes) {
  stopDrawing();
  Object.assign(page.view, changes);
  return busyWith(refresh);
}

const choose = (focus, changes = {}) => look({ focus, within: false, x: null, y: null, ...changes });

function chooseItem(item) {
  const isMarkedHere = !item.samples.length || item.samples.includes(page.view.sample);
  return choose(item.populations[0], { sample: isMarkedHere ? page.view.sample : item.samples[0] });
}

function setDrawing(isDrawing) {
  Object.assign(page, { isDrawing, drawn: null });
  byId("naming").hidden = true;
  byId("draw").ariaPressed = String(isDrawing);
  byId("plots").classList.toggle("drawing", isDrawing);
  page.figures.forEach((figure) => figure.sketch.length && figure.dropSketch());
  if (page.answer) drawHint();
}

const stopDrawing = () => setDrawing(false);

function listen() {
  const on = (id, name, listener) => byId(id).addEventListener(name, listener);
  for (const name of ["undo", "redo", "save", "apply"]) on(name, "click", () => act({ do: name }));
  on("sample", "change", ({ target }) => look({ sample: target.value }));
  on("grid", "change", () => look({}));
  on("within", "change", ({ target }) => look({ within: Boolean(target.value), x: null, y: null }));
  on("x", "change", ({ target }) => look({ x: target.value, y: target.value === page.view.y ? page.view.x : page.view.y }));
  on("y", "change", ({ target }) => look({ y: target.value || null, x: (target.value === page.view.x && page.view.y) || page.view.x }));
  on("swap", "click", () => look({ x: page.view.y, y: page.view.x }));
  on("unfold", "change", () => page.answer && drawView());
  on("draw", "click", () => setDrawing(!page.isDrawing));
  on("cancel", "click", stopDrawing);
  on("naming", "submit", (event) => {
    event.preventDefault();
    act({ do: "polygon", ...page.drawn, name: byId("polygon-name").value });
  });
  document.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    const isTyping = event.target.matches("input:not([type=checkbox])");
    if (key === "escape") stopDrawing();
    if (key === "enter" && !isTyping && page.isDrawing) {
      event.preventDefault();
      page.figures.forEach((figure) => figure.closeSketch());
    }
    const button = (event.ctrlKey || event.metaKey) && { s: "save", z: !isTyping && (event.shiftKey ? "redo" : "undo") }[key];
    if (button) {
      event.preventDefault();
      byId(button).click();
    }
  });
  addEventListener("beforeunload", (event) => page.study && !page.study.is_saved && event.preventDefault());
}

async function start() {
  try {
    page.study = await ask("study");
  } catch (error) {
    return tell([sentence(error.message)]);
  }
  const { agenda, samples, applying } = page.study;
  page.view.sample = samples[0];
  withOptions(byId("sample"), samples.map((name) => [name, name]), samples[0]);
  for (const id of ["grid", "alone"]) byId(id).parentElement.hidden = samples.length < 2;
  listen();
  tell();
  const first = agenda.find((item) => !item.is_accepted);
  await (first ? chooseItem(first) : choose(CELLS));
  if (applying?.is_running) await followApply();
}

busyWith(start);
