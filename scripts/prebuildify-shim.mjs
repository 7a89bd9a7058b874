#!/usr/bin/env node
// Stands in for node-gyp under prebuildify, which has no cmake-js backend: it puts the addon that
// scripts/package.mjs built where node-gyp would have left it.
import { cpSync } from 'node:fs';

cpSync(String(process.env.ORTHANT_BUILT_ADDON), 'build/Release/addon.node');
