// The lists beside the plot. Each function draws one of them from what the server said, and calls back what was asked.

function drawAgenda(study, focus, choose) {
  const open = study.agenda.filter((item) => !item.is_accepted).length;
  fill(byId("agenda-title"), "To review", html("small", {}, open ? `${open} left, worst first` : "nothing is left"));
  fill(
    byId("agenda"),
    study.agenda.map((item) =>
      html(
        "li",
        { class: item.is_accepted && "accepted" },
        html(
          "button",
          { "aria-current": String(item.populations.includes(focus)), onclick: () => choose(item) },
          item.title,
          html("small", {}, item.is_accepted ? "accepted" : item.reasons.join("; ")),
        ),
      ),
    ),
  );
}

function drawTree(rows, focus, choose) {
  const isUnfolded = byId("unfold").checked;
  const line = (row) =>
    html(
      "button",
      {
        class: row.kind,
        style: { "padding-left": `${4 + 12 * Math.min(row.depth, 10)}px` },
        title: `${row.title}: ${row.events.toLocaleString("en")} events${row.mark ? `; ${row.mark}` : ""}`,
        "aria-current": String(row.population === focus),
        "data-path": row.path,
        "data-events": row.events,
        onclick: () => choose(row.population),
      },
      html("span", { class: row.is_named ? "name named" : "name" }, !row.is_named && row.cluster ? `cluster ${row.cluster}: ` : "", row.brief || row.title),
      row.mark && html("span", { class: "mark", "aria-label": "marked for review" }, "●"),
      html("span", { class: "percent" }, row.kind === "all" ? "" : row.percent),
    );
  const shown = rows.filter((row) => isUnfolded || !row.is_folded || row.population === focus);
  fill(byId("tree"), shown.map((row) => html("li", {}, line(row))));
}

function drawChosen(study, answer, act, choose) {
  const { chosen, plot } = answer;
  const row = answer.tree.find((own) => own.population === chosen.population);
  const item = study.agenda.find((own) => own.populations.includes(chosen.population) && !own.is_accepted);
  const typeChoices = [["", "no type"], ...study.cell_types.map((name) => [name, name])];
  const lineRow = (handle) =>
    html(
      "label",
      { class: "row" },
      html("span", {}, handle.marker, handle.is_own && html("small", {}, " (this sample's own)")),
      html("input", {
        type: "number",
        step: "any",
        value: handle.value,
        placeholder: "not set",
        onchange: ({ target }) => target.value && act({ do: "set", marker: handle.marker, value: target.value }),
      }),
    );
  const clusterRow = (cluster) =>
    html(
      "div",
      { class: "row" },
      html("button", { class: "link", title: cluster.name, onclick: () => choose(cluster.population) }, `cluster ${cluster.cluster} `, html("small", {}, cluster.percent)),
      withOptions(
        html("select", {
          "aria-label": `The type of cluster ${cluster.cluster}`,
          onchange: ({ target }) => act({ do: "type", cluster: cluster.cluster, value: target.value }),
        }),
        typeChoices,
        cluster.cell_type,
      ),
    );
  fill(
    byId("chosen"),
    html("h2", {}, row.title, html("small", {}, `${row.events.toLocaleString("en")} events`)),
    chosen.evidence && html("p", { class: "small" }, chosen.evidence),
    item
      ? html(
          "div",
          { class: "doubt" },
          item.reasons.map((reason) => html("p", { class: "mark" }, sentence(reason))),
          item.advice.map((text) => html("p", {}, text)),
          html("button", { id: "accept", onclick: () => act({ do: "accept" }) }, item.populations.length > 1 ? `Accept these ${item.populations.length} as they are` : "Accept as it is"),
        )
      : row.mark && html("p", { class: "doubt mark" }, sentence(row.mark)),
    plot.handles.length > 0 && [html("h3", {}, row.kind === "dropped" ? "Boundary" : `Thresholds in ${plot.title}`), plot.handles.map(lineRow)],
    chosen.can_spare && html("button", { onclick: () => act({ do: "spare" }) }, "Drop nothing in this step"),
    chosen.profile.length > 0 && [
      html("h3", {}, "Markers ", html("small", {}, "from the dimmest cluster to the brightest")),
      html("div", { class: "profile" }, chosen.profile.map(({ marker, level }) => [html("span", {}, marker), html("i", { style: { "--level": `${100 * level}%` } })])),
    ],
    chosen.clusters.length > 0 && [html("h3", {}, "Cell type"), chosen.clusters.map(clusterRow)],
    chosen.can_rename && [
      html("h3", {}, "Name"),
      html("div", { class: "row" }, html("input", { id: "name", value: chosen.name, maxlength: 80, "aria-label": "Name", onchange: ({ target }) => act({ do: "name", value: target.value }) })),
    ],
  );
}

function drawEdits(study, act) {
  const line = ({ text, note }, edit) =>
    html(
      "li",
      {},
      html("div", { class: "row" }, html("span", {}, text), html("button", { title: "Take this edit back", onclick: () => act({ do: "remove", edit }) }, "×")),
      html("input", { value: note, placeholder: "Why, for the reports", "aria-label": "Note", onchange: ({ target }) => act({ do: "note", edit, value: target.value }) }),
    );
  fill(byId("edits"), study.edits.length ? study.edits.map(line) : html("li", { class: "small" }, "There are none yet."));
}

function drawStanding(study) {
  const { applying } = study;
  const isBusy = Boolean(applying?.is_running);
  document.title = `${study.title}: turtlegate review`;
  byId("title").textContent = `Review of ${study.title}`;
  byId("undo").disabled = isBusy || !study.can_undo;
  byId("redo").disabled = isBusy || !study.can_redo;
  byId("save").disabled = isBusy || study.is_saved;
  byId("apply").disabled = isBusy || study.is_applied;
  byId("progress").hidden = !isBusy;
  if (isBusy) Object.assign(byId("progress"), { max: applying.total, value: applying.done });
  let standing = study.edits.length ? "The results follow these edits." : "";
  if (!study.is_applied) standing = `Saved in ${study.edits_path}, and not applied yet.`;
  if (!study.is_saved) standing = "There are changes that are not saved.";
  if (isBusy) standing = applying.done < applying.total - 1 ? `Applying: ${applying.done} of ${applying.total - 1} samples` : "Writing the study's tables";
  byId("standing").textContent = standing;
}

// `faults` and `lines` are about the latest request. The study's own stay for as long as they hold.
function drawMessages(study, faults, lines) {
  const paragraphs = (texts, looks) => [...new Set(texts)].map((text) => html("p", { class: looks }, text));
  const lasting = (study?.faults ?? []).slice(0, 5);
  fill(byId("messages"), paragraphs([...faults, ...lasting], "fault"), paragraphs([...lines, ...(study?.notices ?? [])], ""));
}
