// Builds the page's elements.

// Strings among the children become text nodes, so nothing in a dump can be markup.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) if (child !== null) node.append(child);
  return node;
}

const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const quiet = (content) => html("span", { class: "quiet" }, content);
const byId = (id) => document.getElementById(id);

function show(id, ...children) {
  byId(id).replaceChildren();
  fill(byId(id), {}, children);
}
