/** The hottest loops are AssemblyScript in kernels/, and run as WebAssembly with a fixed memory of their own. */

/** The part of the WebAssembly global that is used here; Node's types leave it out. */
declare const WebAssembly: {
  Module: new (image: Uint8Array) => object;
  Instance: new (module: object) => { readonly exports: Record<string, { value?: number; buffer?: ArrayBuffer }> };
};

/** A kernel's functions, its constants as plain numbers, and its memory. */
export function loadKernel<Exports>(image: string): Exports & { readonly memory: ArrayBuffer } {
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(image, 'base64')));
  const members = Object.entries(exports).map(([name, member]) => [name, member.value ?? member.buffer ?? member]);
  return Object.fromEntries(members) as Exports & { memory: ArrayBuffer };
}
