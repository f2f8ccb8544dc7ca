// A stand-in for Zigbee2MQTT around the real converters. census.py drives it, one JSON line each way.
//
// A message is handed to the converters by the rules of Zigbee2MQTT's lib/extension/publish.ts. The device is
// an endpoint that only records: each attribute, Tuya data point or command is a register that keeps its last
// value. What was written is echoed through the fromZigbee converters, to give the state that the bridge publishes.

const fs = require("node:fs");
const path = require("node:path");
const readline = require("node:readline");
const { createRequire } = require("node:module");

const load = createRequire(path.join(process.argv[2], "package.json"));
const converters = load("zigbee-herdsman-converters");
const quiet = () => {};
converters.setLogger({ debug: quiet, info: quiet, warning: quiet, error: quiet });

// Converters pause between writes, and some start timers that repeat. Only the pauses need to end.
global.setTimeout = (callback, _ms, ...rest) => setImmediate(callback, ...rest);
global.setInterval = quiet;
process.on("unhandledRejection", quiet);

const TUYA_REPORTS = ["commandDataReport", "commandDataResponse"];

async function turns(count) {
  for (let turn = 0; turn < count; turn++) await new Promise(setImmediate);
}

/** Gives up on a converter that waits for an answer, which no device here will send. */
function promptly(work) {
  return Promise.race([work, turns(50)]);
}

/** Every definition, under its own model name and under each other name that a fingerprint gives it. */
function allModels() {
  const folder = path.join(path.dirname(load.resolve("zigbee-herdsman-converters")), "devices");
  const files = fs.readdirSync(folder).filter((file) => file.endsWith(".js") && file !== "index.js");
  return files.flatMap((file) =>
    load(path.join(folder, file)).definitions.flatMap((raw) => {
      const labels = (raw.whiteLabel ?? []).filter((label) => label.fingerprint);
      return [raw, ...labels].map(({ model, fingerprint }) => ({ raw, model, fingerprint: fingerprint?.[0] }));
    }),
  );
}

class Device {
  constructor({ raw, model, fingerprint }, serial) {
    this.definition = converters.prepareDefinition({ ...raw, model });
    this.registers = {};
    this.state = {};
    this.errors = [];
    this.echoes = [];
    const endpoints = new Map();
    this.zigbee = {
      ieeeAddr: `0x${serial.toString(16).padStart(16, "0")}`,
      modelID: fingerprint?.modelID ?? raw.zigbeeModel?.[0],
      manufacturerName: fingerprint?.manufacturerName ?? "",
      meta: {},
      customClusters: {},
      save: quiet,
      getEndpoint: (id) => endpoints.get(id) ?? endpoints.set(id, this.endpoint(id)).get(id),
    };
    this.zigbee.endpoints = [this.zigbee.getEndpoint(1)];
    const { exposes, endpoint } = this.definition;
    // Some definitions look at the device. The dummy asks for all that any of its variants exposes.
    this.exposes = typeof exposes === "function" ? exposes({ isDummyDevice: true }, {}) : exposes;
    this.endpointIds = endpoint?.(this.zigbee) ?? {};
  }

  endpoint(ID) {
    const note = (name, value) => (this.registers[`${ID}/${name}`] = value);
    const write = async (cluster, attributes) => {
      for (const [name, given] of Object.entries(attributes)) {
        const value = given?.value ?? given;
        note(`${cluster}/${name}`, value);
        this.echoes.push({ ID, cluster, types: ["attributeReport", "readResponse"], data: { [name]: value } });
      }
    };
    const command = async (cluster, name, data) => {
      if (data?.dpValues) {
        for (const point of data.dpValues) note(`dp/${point.dp}`, Buffer.from(point.data).toString("hex"));
        const dpValues = data.dpValues.map((point) => ({ ...point, data: Buffer.from(point.data) }));
        this.echoes.push({ ID, cluster, types: TUYA_REPORTS, data: { seq: this.echoes.length, dpValues } });
      } else if (cluster === "genOnOff" && ["on", "off", "onWithTimedOff"].includes(name)) {
        note("timer", data.ontime ?? 0);
        await write(cluster, { onOff: Number(name !== "off") });
      } else if (cluster === "manuSpecificSalusIt600") {
        // A sequence number, three letters that name the register, and its value.
        note(`salus/${data.payload.subarray(1, 4)}`, data.payload.subarray(4).toString("hex"));
      } else {
        note(`${cluster}/${name}`, data);
      }
      return {};
    };
    // The converters tell an endpoint from a group by the name of its class.
    return Object.assign(new (class Endpoint {})(), {
      ID,
      write,
      command,
      commandResponse: command,
      read: async () => ({}),
      getDevice: () => this.zigbee,
      deviceIeeeAddress: this.zigbee.ieeeAddr,
      getClusterAttributeValue: (cluster, name) => this.registers[`${ID}/${cluster}/${name}`],
      saveClusterAttributeKeyValue: (cluster, values) => void write(cluster, values),
      supportsInputCluster: () => true,
      inputClusters: [],
      outputClusters: [],
      clusters: {},
      save: quiet,
      meta: {},
    });
  }

  async set(message) {
    const names = Object.keys(this.endpointIds).filter((name) => name !== "default");
    const suffixed = new RegExp(`^(.*?)_(${names.join("|")})$`);
    const last = String(message.state).toLowerCase() !== "off" ? -1 : 1;
    const entries = Object.entries(message).sort(([key]) => (key === "state" ? last : -last));
    const used = new Map();
    for (const [property, value] of entries) {
      const [, key, endpointName] = property.match(suffixed) ?? [null, property, undefined];
      const target = this.zigbee.getEndpoint(this.endpointIds[endpointName ?? "default"] ?? 1);
      const converter = this.definition.toZigbee.find(
        (it) => (!it.key || it.key.includes(key)) && (!it.endpoints || it.endpoints.includes(endpointName)),
      );
      if (!converter?.convertSet) {
        this.errors.push(`no converter takes ${property}`);
        continue;
      }
      const done = used.get(target) ?? used.set(target, new Set()).get(target);
      if (done.has(converter)) continue;
      done.add(converter);
      const bare = ([name, it]) => [endpointName && name.endsWith(endpointName) ? name.slice(0, -endpointName.length - 1) : name, it];
      const meta = {
        endpoint_name: endpointName,
        options: {},
        message: Object.fromEntries(Object.entries(message).map(bare)),
        device: this.zigbee,
        state: this.state,
        mapped: this.definition,
        publish: (state) => Object.assign(this.state, state),
        deviceExposesChanged: quiet,
      };
      try {
        const result = await promptly(converter.convertSet(target, key, value, meta));
        for (const [name, it] of Object.entries(result?.state ?? {})) {
          this.state[endpointName ? `${name}_${endpointName}` : name] = it;
        }
      } catch (error) {
        this.errors.push(`${property}: ${error.message}`);
      }
    }
    await turns(5);
    await this.echo();
  }

  async echo() {
    for (const { ID, cluster, types, data } of this.echoes.splice(0)) {
      const meta = { state: this.state, device: this.zigbee, deviceExposesChanged: quiet };
      const fits = (it) => it.cluster === cluster && [it.type].flat().find((type) => types.includes(type));
      const sequence = (this.sequence = (this.sequence ?? 0) + 1);
      for (const converter of this.definition.fromZigbee.filter(fits)) {
        const message = {
          type: fits(converter),
          cluster,
          data,
          device: this.zigbee,
          endpoint: this.zigbee.getEndpoint(ID),
          meta: { zclTransactionSequenceNumber: sequence },
        };
        try {
          Object.assign(this.state, await promptly(converter.convert(this.definition, message, quiet, {}, meta)));
        } catch {
          // A real report would have held more than the one value. The optimistic state stands.
        }
      }
    }
  }
}

async function main() {
  const models = allModels();
  let serial = 0;
  let device;
  const answers = {
    models: () =>
      models.flatMap((model, index) => {
        const { exposes } = new Device(model, ++serial);
        const wanted = exposes.some((expose) => ["climate", "switch"].includes(expose.type));
        return wanted ? [{ index, model: model.model, definition: model.raw.model, exposes }] : [];
      }),
    reset: ({ index }) => void (device = new Device(models[index], ++serial)),
    set: async ({ message }) => {
      await device.set(message);
      return { registers: device.registers, state: device.state, errors: device.errors.splice(0) };
    },
  };
  const replacer = (_key, value) => (typeof value === "bigint" ? String(value) : value);
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const request = JSON.parse(line);
    process.stdout.write(`${JSON.stringify((await answers[request.do](request)) ?? null, replacer)}\n`);
  }
  process.exit();
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
