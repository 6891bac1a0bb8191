// An iPhone on mute silences Web Audio, unless the page's audio session has the type "playback". But that type refuses
// the microphone and ends a recording, so it gives way whenever the page records. Only Safari has audio sessions.
(() => {
  const { audioSession, mediaDevices } = navigator;
  let microphones = [];
  let pendingRequests = 0;

  window.sepdemoPrepareToPlay = () => {
    microphones = microphones.filter((track) => track.readyState === "live");
    if (audioSession && !microphones.length && !pendingRequests) audioSession.type = "playback";
  };

  if (!audioSession || !mediaDevices) return;
  // Gradio's recorder has no event before it asks for the microphone.
  const getUserMedia = mediaDevices.getUserMedia.bind(mediaDevices);
  mediaDevices.getUserMedia = async (constraints) => {
    if (!constraints?.audio) return getUserMedia(constraints);
    audioSession.type = "auto";
    pendingRequests++;
    try {
      const stream = await getUserMedia(constraints);
      microphones.push(...stream.getAudioTracks());
      return stream;
    } finally {
      pendingRequests--;
    }
  };
})();
