import { contractOnStandIn } from '../tds/contract';

contractOnStandIn({ flavour: 'fabric' });
