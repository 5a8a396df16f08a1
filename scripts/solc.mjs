#!/usr/bin/env node
// Gives npm's solc the two commands that forge needs, so that the lock file pins the compiler.
import { readFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import solc from "solc";

/**
 * forge leaves it to the compiler to read imports from outside the project.
 * @param {string} path
 * @returns {{ contents: string } | { error: string }}
 */
function read(path) {
  try {
    return { contents: readFileSync(path, "utf8") };
  } catch (error) {
    return { error: String(error) };
  }
}

// Never process.exit(): it would cut a piped output short.
if (process.argv.includes("--version")) {
  console.log("solc, the solidity compiler commandline interface");
  console.log(`Version: ${solc.version().replace(".Emscripten.clang", ".Linux.g++")}`);
} else if (process.argv.includes("--standard-json")) {
  process.stdout.write(solc.compile(await text(process.stdin), { import: read }));
} else {
  console.error("usage: scripts/solc.mjs --version | --standard-json");
  process.exitCode = 2;
}
