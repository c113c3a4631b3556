// Draws Kim's three-PSU stratum on a server, from the .proto files alone.
//
//     npm ci && node maximize.js 127.0.0.1:50051

const path = require("node:path");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const definition = loader.loadSync("overlap_api/v1/overlap.proto", {
  includeDirs: [path.join(__dirname, "..", "..", "protos")],
  keepCase: true,
  longs: String,
  enums: String,
  defaults: true,
});
const { OverlapService } = grpc.loadPackageDefinition(definition).overlap_api.v1;
const address = process.argv[2] ?? "127.0.0.1:50051";
const keepalive = 1000 * Number(process.env.OVERLAP_KEEPALIVE_SECONDS || 10);
const loopback = /^(localhost|127(\.\d+){3}|\[::1\])(:\d+)?$/i.test(address);
const client = new OverlapService(address, grpc.credentials.createInsecure(), {
  "grpc.max_receive_message_length": -1,
  // Pings keep a long call open through a proxy, and show up a server that has frozen.
  "grpc.keepalive_time_ms": keepalive,
  "grpc.keepalive_timeout_ms": keepalive,
  // A proxy named in https_proxy cannot reach this machine's loopback.
  "grpc.enable_http_proxy": loopback ? 0 : 1,
});

const request = {
  old: {
    areas: [
      { psu: "PSU1", stratum: "1", probability: 0.36, selected: false },
      { psu: "PSU2", stratum: "1", probability: 0.24, selected: false },
      { psu: "PSU3", stratum: "1", probability: 0.4, selected: true },
    ],
  },
  new: {
    areas: [
      { psu: "PSU1", stratum: "1", mos: 50 },
      { psu: "PSU2", stratum: "1", mos: 30 },
      { psu: "PSU3", stratum: "1", mos: 20 },
    ],
  },
  // With the seed fixed by the caller, trying again cannot redraw.
  seed: "2030",
};

client.MaximizeOverlap(request, { deadline: Date.now() + 30_000 }, (error, response) => {
  client.close();
  if (error) {
    console.error(error.message);
    process.exitCode = 1;
  } else {
    console.log(JSON.stringify(response, null, 2));
  }
});
