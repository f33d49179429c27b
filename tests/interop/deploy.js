// Writes what a deploy of the project in the working folder would send, in metadata format.
// Usage: node deploy.js OUTPUT
// package.json holds the library's HTTP client, undici, at a version that runs on Node.js 20.
import { readFileSync } from "node:fs";
import { ComponentSetBuilder, MetadataConverter } from "@salesforce/source-deploy-retrieve";

const project = JSON.parse(readFileSync("sfdx-project.json", "utf8"));
// With a version given, the library asks no server for one.
const components = await ComponentSetBuilder.build({
  sourcepath: project.packageDirectories.map((directory) => directory.path),
  projectDir: process.cwd(),
  apiversion: "65.0",
  sourceapiversion: "65.0",
});
await new MetadataConverter().convert(components, "metadata", {
  type: "directory",
  outputDirectory: process.argv[2],
  genUniqueDir: false,
});
