import { contractOnStandIn } from '../tds/contract';

contractOnStandIn({ flavour: 'synapse' });
