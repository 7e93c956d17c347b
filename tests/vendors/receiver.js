// A customer's endpoint, on a loopback port.
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";

// Several contracts sign the URL, so it has a query with escapes that one of them decodes.
const PATH = "/hooks/in?team=a%3Ab%40c&note=x%20y";

/** `respond` takes a request, and returns `{status, headers, body}`. What it throws is kept in `errors`. */
export async function startReceiver(respond) {
  const errors = [];
  const server = createServer(async (incoming, outgoing) => {
    const { method, headers } = incoming;
    try {
      const body = (await buffer(incoming)).toString();
      const response = await respond({ method, url: `http://${headers.host}${incoming.url}`, headers, body });
      outgoing.writeHead(response.status, response.headers).end(response.body);
    } catch (error) {
      errors.push(error);
      outgoing.writeHead(500).end();
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => server.close().closeAllConnections();
  return { url: `http://127.0.0.1:${server.address().port}${PATH}`, errors, stop };
}
