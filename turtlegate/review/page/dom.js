// Building the page, and asking the server. Text only ever becomes a text node, so a name cannot become markup.

const TOKEN = new URLSearchParams(location.search).get("token");
const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "style") for (const [key, own] of Object.entries(value)) node.style.setProperty(key, own);
    else if (value !== false && value !== null) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(2).filter(Boolean);
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const fill = (node, ...children) => node.replaceChildren(...present(children));

// `choices` are pairs of a value and its text.
function withOptions(select, choices, chosen) {
  fill(select, choices.map(([value, text]) => html("option", { value }, text)));
  select.value = chosen;
  return select;
}

const sentence = (line) => line[0].toUpperCase() + line.slice(1) + (line.endsWith(".") ? "" : ".");

async function ask(path, body) {
  const headers = { "X-Token": TOKEN, "Content-Type": "application/json" };
  let response;
  try {
    response = await fetch(path, body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers });
  } catch {
    throw new Error("turtlegate review has stopped; run it again, and it will have every edit that was saved");
  }
  const answer = await response.json().catch(() => ({ error: `the server refused the request (${response.status})` }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
