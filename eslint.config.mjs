// scripts/lint installs these packages under target/tools, where an import would not look.
import { createRequire } from "node:module";

const require = createRequire(new URL("target/tools/node/", import.meta.url));
const { recommended } = require("@eslint/js").configs;
const { browser, node } = require("globals");

export default [
  recommended,
  { rules: { eqeqeq: "error", "no-shadow": "error", "no-var": "error", "prefer-const": "error" } },
  { files: ["**/*.js"], languageOptions: { globals: browser } },
  { files: ["**/*.mjs"], languageOptions: { globals: node } },
  { files: ["**/tests/**/*.js"], languageOptions: { sourceType: "script" } },
];
