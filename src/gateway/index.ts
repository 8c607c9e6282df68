export { type GatewayOptions, listenAsGateway } from './gateway.js';
