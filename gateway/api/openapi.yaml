openapi: 3.0.3
info:
  title: disco agents' API
  version: "1"
  description: |
    Publish, look up, subscribe, zoom and reply.

    Every route needs a token from `disco token create`. A token that is confined to types and
    prefixes gets the answers that it would get if no other events existed.

    A streamed answer is JSON Lines: each line is a `Line`, and the last has `end` or `error`. Without
    one of those, the answer was cut short. Answers may gain members, and streams kinds of lines;
    ignore those that you do not know. A request with an unknown member is refused.
servers:
  - url: /
security:
  - token: []
paths:
  /v1/openapi.yaml:
    get:
      operationId: describe
      summary: This description
      responses:
        "200":
          description: The description
          content: {application/yaml: {schema: {type: object}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/publish:
    post:
      operationId: publish
      summary: Store events and pass them to subscribers and feeds
      description: |
        The body is at most 8 MiB. Bad events, and those outside the token's scope, are skipped and
        counted. The rest are on disk, in one commit, when the answer comes. If all are skipped, the
        answer is an error.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - $ref: "#/components/schemas/Event"
                - {type: array, items: {$ref: "#/components/schemas/Event"}}
          application/x-ndjson:
            schema: {$ref: "#/components/schemas/Event"}
      responses:
        "200":
          description: What was stored
          content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/lookup:
    post:
      operationId: lookup
      summary: Past events, or aggregates of them
      requestBody: {$ref: "#/components/requestBodies/Lookup"}
      responses:
        "200": {$ref: "#/components/responses/Stream"}
        default: {$ref: "#/components/responses/Error"}
  /v1/zoom:
    post:
      operationId: zoom
      summary: The events behind a row of an aggregate, or a finer aggregate of them
      description: A lookup that must have `ref`. Its `end` warns if some of the events have gone.
      requestBody: {$ref: "#/components/requestBodies/Lookup"}
      responses:
        "200": {$ref: "#/components/responses/Stream"}
        default: {$ref: "#/components/responses/Error"}
  /v1/why:
    post:
      operationId: why
      summary: Why events are kept, and until when
      description: A lookup whose events also have `kept.in`, `kept.by`, `kept.until` and `kept.then`.
      requestBody: {$ref: "#/components/requestBodies/Lookup"}
      responses:
        "200": {$ref: "#/components/responses/Stream"}
        default: {$ref: "#/components/responses/Error"}
  /v1/reply:
    post:
      operationId: reply
      summary: Tag events and keep them as evidence
      description: With `ref`, it reaches exactly the events behind that row. Repeating a reply does no harm.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Reply"}}}
      responses:
        "200":
          description: The events are on disk
          content: {application/json: {schema: {$ref: "#/components/schemas/Kept"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/subscribe:
    post:
      operationId: subscribe
      summary: Events as they arrive, or aggregates of them
      description: |
        Every event that arrives after `started` is delivered or told of in `missed`. With `since`, the
        stored events come first, and then `caught_up`. Closing the connection ends the subscription.
      requestBody: {$ref: "#/components/requestBodies/Subscribe"}
      responses:
        "200": {$ref: "#/components/responses/Stream"}
        default: {$ref: "#/components/responses/Error"}
  /v1/subscriptions:
    get:
      operationId: listSubscriptions
      summary: This token's running subscriptions
      responses:
        "200":
          description: The oldest first
          content:
            application/json:
              schema:
                type: object
                required: [subscriptions]
                properties:
                  subscriptions: {type: array, items: {$ref: "#/components/schemas/Subscription"}}
        default: {$ref: "#/components/responses/Error"}
  /v1/subscriptions/{id}:
    put:
      operationId: changeSubscription
      summary: Give a running subscription another query, without a gap
      description: The stream delivers its open window, then `changed`, and then follows the new query.
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}}
      requestBody: {$ref: "#/components/requestBodies/Subscribe"}
      responses:
        "200":
          description: The new query judges every event from now on
          content:
            application/json:
              schema:
                type: object
                properties:
                  warnings: {$ref: "#/components/schemas/Texts"}
        default: {$ref: "#/components/responses/Error"}
  /v1/listeners:
    post:
      operationId: listeners
      summary: Whether a subscriber or a feed might want such events
      requestBody: {$ref: "#/components/requestBodies/Topic"}
      responses:
        "200":
          description: The listeners now
          content: {application/json: {schema: {$ref: "#/components/schemas/Listeners"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/listeners/watch:
    post:
      operationId: watchListeners
      summary: The listeners now, and each time that there come to be some, or none
      requestBody: {$ref: "#/components/requestBodies/Topic"}
      responses:
        "200": {$ref: "#/components/responses/Stream"}
        default: {$ref: "#/components/responses/Error"}
  /v1/vocabulary:
    get:
      operationId: listVocabulary
      summary: The types and attributes
      description: A confined token gets only built-in and declared names, and of the types only its own.
      responses:
        "200":
          description: The types and then the attributes, each in order of name
          content:
            application/json:
              schema:
                type: object
                required: [terms]
                properties:
                  terms: {type: array, items: {$ref: "#/components/schemas/Term"}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: declare
      summary: Add a name, or give it a new description; not for confined tokens
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Declaration"}}}
      responses:
        "200":
          description: The name is stored
          content: {application/json: {schema: {$ref: "#/components/schemas/Declaration"}}}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  requestBodies:
    Lookup:
      required: true
      content: {application/json: {schema: {$ref: "#/components/schemas/Lookup"}}}
    Subscribe:
      required: true
      content: {application/json: {schema: {$ref: "#/components/schemas/Subscribe"}}}
    Topic:
      required: true
      content: {application/json: {schema: {$ref: "#/components/schemas/Topic"}}}
  responses:
    Stream:
      description: JSON Lines
      content: {application/x-ndjson: {schema: {$ref: "#/components/schemas/Line"}}}
    Error:
      description: |
        400 a malformed request; 401 no valid token; 403 not allowed to this token; 404 no such route or
        subscription; 413 a body over its limit, which is 1 MiB except for publishing; 422 a query over its
        memory limit; 429 over 32 requests, or `http.subscriptions` subscriptions, at a time; 500 a fault in
        the daemon; 503 it is stopping, or its cluster takes no writes; 504 the cluster did not confirm a
        write, which may yet take effect; 507 its disk is full.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Class: {type: string, description: Only the events of these nodes of a cluster, example: "site=ams,fra role=edge"}
    Texts: {type: array, items: {type: string}}
    Type:
      type: string
      description: A type with its subtypes, or `*`. Only a request with `ref` may leave it out.
      example: event.network.flow
    Where:
      type: string
      description: A filter of at most 64 KiB
      example: destination.ip in 192.0.2.0/24 and protocol = udp
    When:
      type: string
      description: An event time, as RFC 3339 or as how long ago. `since` is inclusive and `until` exclusive.
      example: 15m
    Duration: {type: string, description: "Such as 500ms, 10s or 7d", example: 10s}
    Ref:
      type: string
      description: Names the events behind one row. It is good on this node, for tokens with the same scope.
    By: {type: array, maxItems: 16, items: {type: string}, description: Keys to group by, example: [source.ip/24, time/5m]}
    Total: {type: boolean, description: One row for everything}
    Agg: {type: array, maxItems: 64, items: {type: string}, description: ATTRIBUTE=OPERATOR, example: [source.ip=distinct]}
    Drop: {type: array, items: {type: string}, description: Attributes to leave out}
    Sort: {type: array, maxItems: 16, items: {type: string}, description: Attributes to order by; a minus sign descends, example: [-bytes]}
    Limit: {type: integer, minimum: 0, description: The answer ends after this many rows}
    Groups: {type: integer, minimum: 0, default: 1048576, description: Further groups share one overflow row}
    Refs: {type: boolean, description: Each row of an aggregate gets a `ref`}
    Topic:
      type: object
      additionalProperties: false
      required: [type]
      description: A confined token's `where` is checked and then ignored.
      properties:
        type: {$ref: "#/components/schemas/Type"}
        where: {$ref: "#/components/schemas/Where"}
    Lookup:
      type: object
      additionalProperties: false
      properties:
        type: {$ref: "#/components/schemas/Type"}
        ref: {$ref: "#/components/schemas/Ref"}
        class: {$ref: "#/components/schemas/Class"}
        where: {$ref: "#/components/schemas/Where"}
        since: {$ref: "#/components/schemas/When"}
        until: {$ref: "#/components/schemas/When"}
        by: {$ref: "#/components/schemas/By"}
        total: {$ref: "#/components/schemas/Total"}
        agg: {$ref: "#/components/schemas/Agg"}
        drop: {$ref: "#/components/schemas/Drop"}
        sort: {$ref: "#/components/schemas/Sort"}
        limit: {$ref: "#/components/schemas/Limit"}
        groups: {$ref: "#/components/schemas/Groups"}
        refs: {$ref: "#/components/schemas/Refs"}
    Subscribe:
      type: object
      additionalProperties: false
      required: [type]
      properties:
        type: {$ref: "#/components/schemas/Type"}
        where: {$ref: "#/components/schemas/Where"}
        since: {$ref: "#/components/schemas/When"}
        until: {$ref: "#/components/schemas/When"}
        by: {$ref: "#/components/schemas/By"}
        total: {$ref: "#/components/schemas/Total"}
        agg: {$ref: "#/components/schemas/Agg"}
        drop: {$ref: "#/components/schemas/Drop"}
        sort: {$ref: "#/components/schemas/Sort"}
        limit: {$ref: "#/components/schemas/Limit"}
        groups: {$ref: "#/components/schemas/Groups"}
        refs: {$ref: "#/components/schemas/Refs"}
        class: {$ref: "#/components/schemas/Class"}
        every: {$ref: "#/components/schemas/Duration"}
        max: {type: integer, format: int64, minimum: 0, description: A group is delivered once it holds this many events}
    Reply:
      type: object
      additionalProperties: false
      required: [tags]
      properties:
        type: {$ref: "#/components/schemas/Type"}
        ref: {$ref: "#/components/schemas/Ref"}
        class: {$ref: "#/components/schemas/Class"}
        where: {$ref: "#/components/schemas/Where"}
        since: {$ref: "#/components/schemas/When"}
        until: {$ref: "#/components/schemas/When"}
        tags:
          type: object
          minProperties: 1
          maxProperties: 16
          additionalProperties: {type: string, minLength: 1, maxLength: 256}
          example: {case: flood}
        keep: {$ref: "#/components/schemas/Duration"}
    Declaration:
      type: object
      additionalProperties: false
      required: [tree, name]
      properties:
        tree: {type: string, enum: [type, attribute]}
        name: {type: string, maxLength: 160}
        description: {type: string, maxLength: 256}
    Event:
      type: object
      required: [type]
      additionalProperties: true
      description: Any attributes, under dotted names. A reply's tags are `tag.KEY`.
      properties:
        type: {type: string}
        time: {type: string, format: date-time}
        time_end: {type: string, format: date-time}
        origin: {type: string}
        tlp: {type: string, enum: [clear, green, amber, amber+strict, red]}
        count: {type: integer, format: int64, minimum: 1}
        ref: {$ref: "#/components/schemas/Ref"}
      example: {type: event.network.flow, source.ip: 203.0.113.9, destination.ip: 192.0.2.7, bytes: 1400}
    Line:
      type: object
      minProperties: 1
      maxProperties: 1
      properties:
        started:
          type: object
          description: The first line, except in a watch of listeners
          properties:
            id: {type: string, description: Names a subscription}
            warnings: {$ref: "#/components/schemas/Texts"}
        event: {$ref: "#/components/schemas/Event"}
        caught_up: {$ref: "#/components/schemas/Outcome"}
        changed: {type: boolean, description: What follows is for the new query}
        missed:
          type: object
          required: [events]
          properties:
            events: {type: integer, format: int64, description: Matching events that the subscriber was too slow to take}
            uncounted: {type: boolean, description: "The node itself fell behind or lost touch with another, so more may be missing"}
        listeners: {$ref: "#/components/schemas/Listeners"}
        end: {$ref: "#/components/schemas/Outcome"}
        error: {$ref: "#/components/schemas/Error"}
    Outcome:
      type: object
      properties:
        partial: {type: array, items: {type: string}, description: "What could not be read. Without it, the answer is whole"}
        warnings: {$ref: "#/components/schemas/Texts"}
    Receipt:
      type: object
      required: [published, skipped]
      properties:
        published: {type: integer}
        skipped: {type: integer}
        cause: {type: string, description: Why the first was skipped}
        unreplaced: {type: string, description: On the socket only. Why reports that these replace are still in force}
    Kept:
      type: object
      required: [kept, until]
      properties:
        kept: {type: integer, format: int64, description: Base events that are on disk with the tags}
        until: {type: string, format: date-time}
        partial: {$ref: "#/components/schemas/Texts"}
        warnings: {$ref: "#/components/schemas/Texts"}
    Subscription:
      type: object
      required: [id, started, query]
      properties:
        id: {type: string}
        token: {type: string, description: The token's name}
        started: {type: string, format: date-time}
        query: {$ref: "#/components/schemas/Subscribe"}
    Listeners:
      type: object
      required: [listening]
      description: The counts are left out if they are zero, and for a confined token.
      properties:
        listening: {type: boolean}
        subscribers: {type: integer}
        feeds: {type: integer}
    Term:
      type: object
      required: [tree, name, source]
      properties:
        tree: {type: string, enum: [type, attribute]}
        name: {type: string}
        kind: {type: string, description: "An attribute's kind of value, or any, group or compound"}
        source: {type: string, enum: [built-in, declared, seen]}
        description: {type: string}
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
        part: {type: string, description: The member of the request that is wrong}
