// A publisher's page. Only the bidder is ours: Prebid.js runs the auction and caches the bids.
/* global pbjs */
/* exported auction, play */

pbjs.processQueue();
pbjs.registerBidAdapter(null, "stub", {
  code: "stub",
  supportedMediaTypes: ["video"],
  isBidRequestValid: () => true,
  buildRequests: (bids) => ({ method: "GET", url: `${location.origin}/bid`, bids }),
  interpretResponse: (_, { bids }) =>
    bids.map(({ bidId, params }) => ({
      requestId: bidId,
      mediaType: "video",
      cpm: 1,
      currency: "USD",
      netRevenue: true,
      creativeId: "1",
      width: 640,
      height: 480,
      ttl: 300,
      ...params,
    })),
});

/**
 * Runs an auction with a slot for each of `bids`. It gives the bids that Prebid.js kept, once it
 * has finished or has complained about the cache, and that complaint.
 */
function auction(cache, bids) {
  const adUnits = bids.map((params, index) => ({
    code: `slot-${index}`,
    mediaTypes: { video: { context: "instream", playerSize: [640, 480], mimes: ["video/mp4"] } },
    bids: [{ bidder: "stub", params }],
  }));
  const kept = () =>
    adUnits
      .flatMap(({ code }) => pbjs.getBidResponsesForAdUnitCode(code).bids)
      .map((bid) => ({ id: bid.videoCacheKey, url: bid.vastUrl, targeting: bid.adserverTargeting }));
  pbjs.setConfig({ cache, userSync: { syncEnabled: false } });
  return new Promise((resolve) => {
    pbjs.onEvent("auctionDebug", ({ arguments: [complaint] }) => {
      if (/video cache/.test(complaint)) resolve({ kept: kept(), complaint });
    });
    pbjs.requestBids({ adUnits, timeout: 100_000, bidsBackHandler: () => resolve({ kept: kept() }) });
  });
}

/** Fetches a VAST as a video player does, and gives what the browser let it see. */
function play(url, withCredentials) {
  return new Promise((resolve) => {
    const request = Object.assign(new XMLHttpRequest(), { withCredentials });
    request.onerror = () => resolve("blocked");
    request.onload = () =>
      resolve({ status: request.status, text: request.responseText, root: request.responseXML?.documentElement.tagName });
    request.open("GET", url);
    request.send();
  });
}
