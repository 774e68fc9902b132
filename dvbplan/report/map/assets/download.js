// The scenario as a powers.csv that `--powers` reads.

import { element } from "./dom.js";

/** Quoted, and with a leading apostrophe wherever a spreadsheet would take the text for a formula. */
function csvText(text) {
  const guarded = /^'*[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return `"${guarded.replaceAll('"', '""')}"`;
}

export function downloadPowers({ region: { sites }, draft: { erpDbw }, view }) {
  const rows = view.sitesToDownload.map((site) => {
    const erp = Number.isFinite(erpDbw[site]) ? erpDbw[site] : "";
    return [csvText(sites.id[site]), csvText(sites.name[site]), erp, view.delayUs[site]].join(",");
  });
  // The byte order mark tells spreadsheets that the text is UTF-8.
  const text = `\ufeff${["id,name,erp_dbw,delay_us", ...rows].join("\r\n")}\r\n`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: "powers.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
