// Prints, as JSON, the errors that Khronos's validator finds in each GLB file. The first argument is node_modules.
const [modules, ...files] = process.argv.slice(2);
const validator = require(`${modules}/gltf-validator`);
const fs = require("fs");

(async () => {
  const errors = {};
  for (const file of files) {
    const report = await validator.validateBytes(new Uint8Array(fs.readFileSync(file)), { maxIssues: 0 });
    errors[file] = report.issues.messages.filter((each) => each.severity === 0).map((each) => each.message);
  }
  console.log(JSON.stringify(errors));
})();
