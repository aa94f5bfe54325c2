# The demo's bank: customers and their cards, on three shards in two countries.
identifiers:
  customer-id: {match: uuid}
  email: {match: email}
  cpf: {match: cpf}
  phone: {match: phone, region: BR}

databases:
  - name: customers
    shards: [br/s0, br/s1, mx/s0]
    tags:
      customer/name: name
      customer/email: email
      customer/cpf: cpf
      customer/phone: phone-number
      customer/address: address # a component, which goes whole
      address/street: address
      device/fingerprint: device-info
      device/ip: ip
    resolvers:
      - {identifier: email, attribute: customer/email, yields: {customer-id: customer/id}}
      - {identifier: cpf, attribute: customer/cpf, yields: {customer-id: customer/id}}
      - {identifier: customer-id, attribute: customer/id, erase: tagged, yields: {email: customer/email, cpf: customer/cpf, phone: customer/phone}}
      - {identifier: customer-id, attribute: customer/id, path: [device/_customer], erase: entity}
      - {identifier: customer-id, attribute: customer/id, path: [account/_holders], erase: entity, shared: unlink}
      - {identifier: customer-id, attribute: quote/customer-id, erase: entity} # a guest's has the nil uuid
      - {identifier: email, attribute: quote/email, erase: entity}
      - {identifier: phone, attribute: callback/phone, erase: entity}
  - name: cards
    shards: [br/s0, br/s1, mx/s0]
    tags: {card/pan: pan, card/printed-name: card-printed-name}
    resolvers:
      - {identifier: customer-id, attribute: card/customer-id, erase: tagged}
      - identifier: customer-id
        attribute: loan/customer-id
        erase: entity
        keep: {basis: "loans, under the rules on credit records, until five years after repayment", for: 5y, from: loan/repaid}

segments: {max_datoms: 400} # small, so that a small bank has many files

datasets:
  - name: profiles
    database: customers
    key: customer/id
    attributes: [customer/name, customer/email]
    clearance: pii
    mode: loaded-and-propagated
  - name: card-limits
    database: cards
    key: card/id
    attributes: [card/status, card/limit]
    clearance: general
    mode: loaded-and-propagated

series:
  - name: sign-ins
    identifiers: {email: email}
