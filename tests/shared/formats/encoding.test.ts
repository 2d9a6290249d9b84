import iconv from 'iconv-lite';
import { suggestEncoding } from '../../../shared/formats/encoding';
import { pipelineOf } from '../../support/pipelines';

const rows = (text: string, times = 1) =>
  text
    .split('|')
    .map((name, at) => `${at},${name},12.50\n`)
    .join('')
    .repeat(times);

test.each([
  'Zoë',
  'Zoë €|Müller|Åse Ødegård|São João|Ærø|naïve façade|£5|½ °C|12 m³|Nº 5|l’été|“quoted” – dash',
  'ÆØÅ æøå|äöüÄÖÜß|àéîõü',
  'MÜLLER|STRAßE|ÉCOLE|GONÇALVES CONCEIÇÃO|Hämäläinen|Määttä',
  'Þórður Guðmundsson|Ísafjörður|Sigríður Jónsdóttir|Ólafur Þorvaldsson|Hafnarfjörður|Kópavogur',
  '¿Qué tal?|¡Olé!|Muñoz Peña|1ª planta|«Información»|José María|Logroño|Cádiz|Ávila|Córdoba',
  '€ 5,00|© 2024|Acme™|5 × 3|±2|§ 12|10 µm',
  'Besançon|Orléans|Nîmes|Saint-Étienne|Créteil|Béziers|Angoulême|Châteauroux|Sète|Œuvre|à côté',
])('%j passes for Windows-1252', async (text) => {
  expect(await suggestEncoding(iconv.encode(rows(text), 'cp1252'))).toBeUndefined();
  expect(await suggestEncoding(iconv.encode(rows(text, 30), 'cp1252'))).toBeUndefined();
});

test.each([
  ['windows-1251', 'Иван'],
  ['windows-1251', 'Иван Петров|Москва|ООО «Ромашка»'],
  ['windows-1251', 'Доставка заказа в город Москва будет завтра утром'],
  ['koi8-r', 'Иван Петров|Москва|Доставка заказа'],
  ['cp866', 'Иван Петров|Москва|Доставка заказа'],
  ['shift_jis', '山田太郎|東京都'],
  ['shift_jis', 'ご注文の商品は明日お届けします|データ'],
  ['euc-jp', 'ご注文の商品は明日お届けします|データ'],
  ['gb18030', '张三|北京市朝阳区|我们的订单明天到'],
  ['big5', '張三|台北市中正區|我們的訂單明天到'],
  ['euc-kr', '김철수|서울특별시|주문하신 상품은 내일 도착합니다'],
  ['windows-1253', 'Γιώργος Παπαδόπουλος|Αθήνα'],
  ['windows-1255', 'ישראל ישראלי|תל אביב|המשלוח יגיע מחר'],
  ['windows-1256', 'محمد علي|القاهرة'],
  ['windows-874', 'สมชาย ใจดี|กรุงเทพมหานคร'],
  ['windows-1250', 'Łukasz Wałęsa|Łódź|Małgorzata Dąbrowska|Gdańsk'],
  ['windows-1250', 'Jiří Dvořák|Plzeň|Tomáš Černý|České Budějovice|Přerov|Třebíč|Děčín|Příbram|Kroměříž'],
  ['windows-1254', 'Ayşe Yılmaz|İstanbul|Çağrı Öztürk|Eskişehir|Diyarbakır|Şanlıurfa|Muğla|Aydın|Balıkesir'],
  ['cp850', 'Müller|Köln|José|Düsseldorf'],
])('%s is suggested for %j', async (encoding, text) => {
  expect(await suggestEncoding(iconv.encode(rows(text), encoding))).toBe(encoding);
});

test('an unknown encoding is refused with the pipeline', () => {
  expect(() => pipelineOf({ read: { encoding: 'ansi' } })).toThrow('read.encoding');
  expect(pipelineOf({ read: { encoding: 'shift_jis' } }).read.encoding).toBe('shift_jis');
});
