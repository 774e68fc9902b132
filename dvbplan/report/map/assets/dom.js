// Text reaches the page only as text nodes, so no name is ever read as markup.

export function byId(id) {
  return document.getElementById(id);
}

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function linkButton(text, onclick) {
  return element("button", { type: "button", className: "link", onclick }, text);
}

/** Fills a description list from pairs of term and value. */
export function fillFacts(list, facts) {
  list.replaceChildren(
    ...facts.flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]),
  );
}

/** Radio buttons that look like one control. Returns the inputs. */
export function radioGroup(holder, labels, chosen, onChoose) {
  return labels.map((label, index) => {
    const input = element("input", { type: "radio", name: holder.id, checked: index === chosen });
    input.onchange = () => onChoose(index);
    holder.append(element("label", {}, input, element("span", {}, label)));
    return input;
  });
}

/** Lets the browser draw and answer during long work. Timers would crawl in a background tab. */
export function breathe() {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = resolve;
    port2.postMessage(null);
  });
}
