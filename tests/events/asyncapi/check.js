// Reads an AsyncAPI document on stdin, and prints what the official parser makes of it.
const { readFileSync } = require("node:fs");
const { Parser } = require("@asyncapi/parser");

const WARNING = 1; // errors are 0

new Parser().parse(readFileSync(0, "utf8")).then(({ document, diagnostics }) => {
  const addresses = document ? document.channels().all().map((channel) => channel.address()) : null;
  const problems = diagnostics.filter((d) => d.severity <= WARNING).map((d) => `${d.path.join("/")}: ${d.message}`);
  console.log(JSON.stringify({ addresses, problems }));
});
