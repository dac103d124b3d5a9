// Run the Khronos validator on an animation, and play it in three.js to find its joints.
//
//   npm install gltf-validator three        # in any folder; run this from there
//   node REPOSITORY/benchmarks/gltf.mjs walk.glb [truth3d.csv|pose3d.csv CAPTURE_RATE]

import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";

const installed = (path) => import(pathToFileURL(resolve("node_modules", path)));
const { default: validator } = await installed("gltf-validator/index.js");
const three = await installed("three/build/three.module.js");
const { GLTFLoader } = await installed("three/examples/jsm/loaders/GLTFLoader.js");
const TOLERANCE_MM = 0.05;

function readPoints(path) {
  const [header, ...rows] = readFileSync(path, "utf8").trim().split(/\r?\n/).map((l) => l.split(","));
  const names = header.filter((name) => name.endsWith("_z")).map((name) => name.slice(0, -2));
  const place = (row, name) => [..."xyz"].map((k) => parseFloat(row[header.indexOf(`${name}_${k}`)]));
  return rows.map((row) => names.map((name) => [name, place(row, name)]));
}

async function misses(bytes, frames, fps) {
  const { scene, animations } = await new GLTFLoader().parseAsync(bytes.buffer, "");
  const mixer = new three.AnimationMixer(scene);
  mixer.clipAction(animations[0]).setLoop(three.LoopOnce).play().clampWhenFinished = true;
  return frames.flatMap((points, frame) => {
    // A file holds its times in single precision, and must not be asked just before a key.
    mixer.update(Math.fround(frame / fps) - mixer.time + 1e-9);
    const shown = points.filter(([, [x]]) => !Number.isNaN(x));
    return shown.map(([name, [x, y, z]]) => {
      const found = scene.getObjectByName(name).getWorldPosition(new three.Vector3());
      return found.multiplyScalar(1000).distanceTo(new three.Vector3(x, z, -y));
    });
  });
}

const [file, table, fps] = process.argv.slice(2);
const bytes = new Uint8Array(readFileSync(file));
const { issues } = await validator.validateBytes(bytes);
console.log(`Khronos validator ${validator.version()}: ${issues.numErrors} errors, ${issues.numWarnings} warnings`);
for (const { code, pointer } of issues.messages) console.log(`  ${code} ${pointer}`);
let passes = issues.numErrors + issues.numWarnings === 0;
if (table) {
  const apart = await misses(bytes, readPoints(table), Number(fps));
  const worst = apart.reduce((a, b) => Math.max(a, b));
  console.log(`three.js r${three.REVISION}: ${apart.length} joints, at worst ${worst.toPrecision(2)} mm away`);
  passes &&= worst < TOLERANCE_MM;
}
process.exit(passes ? 0 : 1);
